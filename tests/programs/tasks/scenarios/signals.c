/* Handlers, masks and restarts, with the memory that they use evicted. */
#include "tests/programs/cold.h"

#include <fenv.h>
#include <poll.h>
#include <setjmp.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/select.h>
#include <sys/signalfd.h>
#include <sys/time.h>
#include <ucontext.h>

#define ALIGNMENT_CHECK 0x40000

static const int owned[] = {SIGSEGV, SIGBUS, SIGSYS};
static char *data;
static atomic_int calls, sleeper;
static siginfo_t last;
static sigset_t mask_inside;
static sigjmp_buf escape;
static int channel[2];

static void prepare(void)
{
    data = cold_bytes(4 * PAGE, 1);
    chill();
}

static void note(int number, siginfo_t *info, void *context)
{
    (void)context;
    CHECK(number == info->si_signo && holds(data, 4 * PAGE, 1));
    last = *info;
    sigprocmask(SIG_BLOCK, NULL, &mask_inside);
    calls++;
}

static void note_and_jump(int number, siginfo_t *info, void *context)
{
    note(number, info, context);
    siglongjmp(escape, 1);
}

static bool faults(volatile char *address)
{
    chill();
    if (sigsetjmp(escape, 1))
        return last.si_addr == address;
    *address = 0;
    return false;
}

SCENARIO(sees_only_its_own_faults)
{
    prepare();
    for (int i = 0; i < 3; i++)
        handle(owned[i], note_and_jump, 0);
    CHECK(holds(data, 4 * PAGE, 1) && calls == 0);
    char *fixed = cold_bytes(PAGE, 2);
    chill();
    CHECK(mprotect(fixed, PAGE, PROT_READ) == 0 && faults(fixed + 5));
    CHECK(last.si_signo == SIGSEGV && last.si_code == SEGV_ACCERR && holds(fixed, PAGE, 2));
    CHECK(faults((char *)PAGE) && last.si_code == SEGV_MAPERR);
    char *past_end = mmap(NULL, PAGE, PROT_WRITE, MAP_SHARED, open("empty", O_RDWR | O_CREAT, 0600), 0);
    CHECK(faults(past_end) && last.si_signo == SIGBUS && last.si_code == BUS_ADRERR && calls == 3);
}

static void open_page(int number, siginfo_t *info, void *context)
{
    note(number, info, context);
    CHECK(mprotect(info->si_addr, PAGE, PROT_READ | PROT_WRITE) == 0);
}

SCENARIO(write_barrier)
{
    volatile char *heap = cold_bytes(64 * PAGE, 2);
    handle(SIGSEGV, open_page, 0);
    CHECK(mprotect((char *)heap, 64 * PAGE, PROT_READ) == 0);
    prepare();
    for (size_t at = 0; at < 64 * PAGE; at += PAGE)
        heap[at] = heap[at];
    CHECK(calls == 64 && holds((char *)heap, 64 * PAGE, 2));
}

static void skip_instruction(int number, siginfo_t *info, void *context)
{
    note(number, info, context);
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    registers[REG_RIP] += 2;
    registers[REG_RAX] = number;
    sigaddset(&((ucontext_t *)context)->uc_sigmask, SIGBUS);
}

SCENARIO(edits_its_context)
{
    prepare();
    handle(SIGSEGV, skip_instruction, 0);
    handle(SIGILL, skip_instruction, 0);
    long result = 0;
    __asm__ volatile("movl (%%rax), %%eax" : "+a"(result) : : "memory");
    CHECK(result == SIGSEGV && is_blocked(SIGBUS));
    __asm__ volatile("ud2" : "+a"(result) : : "memory");
    CHECK(result == SIGILL);
}

static void print_action(int number)
{
    struct sigaction action = {0};
    int result = sigaction(number, NULL, &action);
    const char *handler = action.sa_sigaction == note ? "note" : action.sa_handler == SIG_IGN ? "ignore" : "other";
    printf("%d: %d %s %x %lx\n", number, result, action.sa_handler ? handler : "default", action.sa_flags,
           *(unsigned long *)&action.sa_mask);
}

SCENARIO(reads_back_its_actions)
{
    prepare();
    for (int number = 1; number < NSIG; number++) {
        struct sigaction action = {.sa_sigaction = note, .sa_flags = SA_SIGINFO | SA_RESETHAND | 0x400};
        sigfillset(&action.sa_mask);
        print_action(number);
        bool set = sigaction(number, &action, NULL) == 0;
        print_action(number);
        CHECK(!set || (raise(number) == 0 && last.si_signo == number && last.si_code == SI_TKILL));
        print_action(number);
        CHECK(!set || (signal(number, SIG_IGN) == SIG_DFL && raise(number) == 0));
        print_action(number);
    }
}

SCENARIO(blocked_signals_wait)
{
    prepare();
    for (int i = 0; i < 4; i++) {
        int number = i < 3 ? owned[i] : SIGUSR1;
        sigset_t set;
        handle(number, note, i == 1 ? SA_NODEFER : 0);
        mask_signal(SIG_BLOCK, number);
        CHECK(kill(getpid(), number) == 0 && sigpending(&set) == 0 && sigismember(&set, number));
        chill();
        CHECK(holds(data, 4 * PAGE, 1) && calls == i && sigwaitinfo(&set, &last) == number && last.si_pid == getpid());
        CHECK(sigqueue(getpid(), number, (union sigval){77}) == 0);
        mask_signal(SIG_UNBLOCK, number);
        CHECK(calls == i + 1 && last.si_int == 77 && sigismember(&mask_inside, number) == (i != 1));
    }
}

static void *touch_blocked(void *unused)
{
    chill();
    CHECK(is_blocked(SIGSEGV) && is_blocked(SIGBUS) && is_blocked(SIGSYS) && holds(data, 4 * PAGE, 1));
    return unused;
}

SCENARIO(blocks_everything)
{
    struct sigaction action = {.sa_sigaction = note, .sa_flags = SA_SIGINFO};
    prepare();
    sigfillset(&action.sa_mask);
    CHECK(sigaction(SIGUSR1, &action, NULL) == 0 && raise(SIGUSR1) == 0);
    CHECK(sigismember(&mask_inside, SIGSEGV) && !is_blocked(SIGSEGV));
    CHECK(sigprocmask(SIG_SETMASK, &action.sa_mask, NULL) == 0);
    touch_blocked(NULL);
    join(start_thread(touch_blocked, NULL));
}

SCENARIO(waits_under_a_mask)
{
    sigset_t *mask = cold_bytes(sizeof *mask, 0);
    int watcher = epoll_create1(0);
    prepare();
    for (int i = 0; i < 8; i++) {
        int number = i < 4 ? SIGUSR1 : SIGSEGV;
        handle(number, note, SA_RESTART);
        mask_signal(SIG_BLOCK, number);
        sigfillset(mask);
        sigdelset(mask, number);
        chill();
        raise(number);
        int result = i % 4 == 0   ? sigsuspend(mask)
                     : i % 4 == 1 ? ppoll(NULL, 0, NULL, mask)
                     : i % 4 == 2 ? pselect(0, NULL, NULL, NULL, NULL, mask)
                                  : epoll_pwait(watcher, &(struct epoll_event){0}, 1, -1, mask);
        CHECK(result == -1 && errno == EINTR && calls == i + 1);
        CHECK(sigismember(&mask_inside, SIGBUS) && !is_blocked(SIGBUS) && is_blocked(number));
    }
}

SCENARIO(signal_descriptor)
{
    struct signalfd_siginfo *info = cold_bytes(sizeof *info, 0);
    sigset_t all;
    sigfillset(&all);
    CHECK(sigprocmask(SIG_BLOCK, &all, NULL) == 0 && raise(SIGTERM) == 0);
    prepare();
    CHECK(read(signalfd(-1, &all, 0), info, sizeof *info) == sizeof *info && info->ssi_signo == SIGTERM);
}

static void *read_a_byte(void *buffer)
{
    sleeper = gettid();
    return read(channel[0], buffer, 1) == 1 ? buffer : (CHECK(errno == EINTR), NULL);
}

SCENARIO(restarts)
{
    char *buffer = cold_bytes(PAGE, 0);
    prepare();
    for (int i = 0; i < 6; i++) {
        int number = i < 2 ? SIGUSR1 : SIGBUS, before = calls;
        bool ignored = i >= 4, restarts = i % 2;
        handle(number, note, restarts ? SA_RESTART : 0);
        CHECK(pipe(channel) == 0 && (!ignored || signal(number, SIG_IGN) != SIG_ERR));
        chill();
        sleeper = 0;
        pthread_t thread = start_thread(read_a_byte, buffer);
        await_call(&sleeper, SYS_read);
        CHECK(pthread_kill(thread, number) == 0);
        while (!ignored && calls == before)
            sched_yield();
        CHECK(write(channel[1], "x", 1) == 1 && join(thread) == (restarts || ignored ? buffer : NULL));
    }
}

SCENARIO(interrupted_sleep)
{
    struct timespec *left = COLD(struct timespec, 0, 0);
    handle(SIGALRM, note, SA_RESTART);
    prepare();
    CHECK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 20000}, {0, 20000}}, NULL) == 0);
    CHECK(nanosleep(&(struct timespec){1000, 0}, left) == -1 && errno == EINTR && left->tv_sec > 0);
}

enum {
    STORM_PAGES = 8192,
    BURST = 16
};
static char *field;
static atomic_int received, finished;

static void count_in_order(int number, siginfo_t *info, void *context)
{
    (void)number;
    (void)context;
    CHECK(info->si_int == received && fegetround() == FE_TONEAREST);
    size_t page = (size_t)received * 2731 % STORM_PAGES;
    CHECK(holds(field + page * PAGE, PAGE, page));
    received++;
}

static void *send_bursts(void *target)
{
    for (int sent = 0; !finished && sent < STORM_PAGES;) {
        for (int i = 0; i < BURST; i++)
            CHECK(pthread_sigqueue(*(pthread_t *)target, SIGRTMIN, (union sigval){sent++}) == 0);
        while (received < sent)
            usleep(50);
    }
    return NULL;
}

/* Queued signals land in the middle of faults, both the program's and those that the guard takes for it. */
SCENARIO(storm_during_faults)
{
    field = map_pages(STORM_PAGES * PAGE);
    for (size_t page = 0; page < STORM_PAGES; page++)
        fill(field + page * PAGE, PAGE, page);
    handle(SIGRTMIN, count_in_order, SA_RESTART);
    pthread_t self = pthread_self(), sender = start_thread(send_bursts, &self);
    fesetround(FE_UPWARD);
    for (size_t i = 0; i < STORM_PAGES / 4 || !received; i++) {
        size_t page = i * 1021 % STORM_PAGES;
        CHECK(i % 4 == 0 || access(field + page * PAGE, F_OK) == -1);
        errno = EDOM;
        CHECK(holds(field + page * PAGE, PAGE, page) && *(volatile int *)&errno == EDOM && fegetround() == FE_UPWARD);
    }
    finished = true;
    join(sender);
}

SCENARIO(alignment_checks)
{
    prepare();
    char *path = cold_text(" /dev/null") + 1;
    chill();
    long result = SYS_access;
    __asm__ volatile("sub $128, %%rsp; pushf; orl %3, (%%rsp); popf; syscall; pushf; xorl %3, (%%rsp); popf;"
                     "add $128, %%rsp"
                     : "+a"(result)
                     : "D"(path), "S"(F_OK), "i"(ALIGNMENT_CHECK)
                     : "rcx", "r11", "memory", "cc");
    CHECK(result == 0);
}

SCENARIO(forbids_the_cycle_counter)
{
    handle(SIGSEGV, skip_instruction, 0);
    prepare();
    CHECK(prctl(PR_SET_TSC, PR_TSC_SIGSEGV) == 0 && holds(data, 4 * PAGE, 1));
    chill();
    long result;
    __asm__ volatile("rdtsc" : "=a"(result) : : "rdx", "memory");
    CHECK(calls == 1 && result == SIGSEGV && prctl(PR_SET_TSC, PR_TSC_ENABLE) == 0);
}
