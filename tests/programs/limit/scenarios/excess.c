/* Jobs that go over a limit of LIMIT, or only seem to. The process that is to blame prints its pid. This file is also
 * built as static_excess. */
#include "tests/programs/memory_scenario.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/stat.h>

#define LIMIT (48 * MEGABYTE)
#define HANG_MILLISECONDS 20000
/* Long enough for several looks at the job. */
#define LINGER_MICROSECONDS 400000

static char *take(size_t size)
{
    return memset(map_pages(size), 1, size);
}

static void own_up(void)
{
    printf("%d\n", getpid());
    fflush(stdout);
}

/* The warning has to come while the job is over its limit, with no help from anybody's end. */
static void await_warning(void)
{
    struct stat errors;
    for (int waited = 0; fstat(STDERR_FILENO, &errors) == 0 && !errors.st_size; waited++)
        CHECK(waited < HANG_MILLISECONDS && usleep(1000) == 0);
}

static pid_t start(void (*run)(void))
{
    pid_t child = fork();
    if (child == 0) {
        run();
        _exit(0);
    }
    return child;
}

static void hold_half(void)
{
    take(LIMIT / 2);
    await_warning();
}

/* Like `go build`: no one process is over the limit. */
SCENARIO(family)
{
    own_up();
    pid_t children[] = {start(hold_half), start(hold_half), start(hold_half)};
    for (int i = 0; i < 3; i++)
        expect_success(children[i]);
}

SCENARIO(spike)
{
    own_up();
    munmap(take(LIMIT + 4 * MEGABYTE), LIMIT + 4 * MEGABYTE);
}

static void *outlive_main(void *main_thread)
{
    CHECK(pthread_join((pthread_t)main_thread, NULL) == 0);
    take(2 * LIMIT);
    await_warning();
    exit(0);
}

SCENARIO(main_thread_ends)
{
    own_up();
    start_thread(outlive_main, (void *)pthread_self());
    pthread_exit(NULL);
}

static void linger(void)
{
    usleep(LINGER_MICROSECONDS);
}

static int linger_in_borrowed_memory(void *unused)
{
    (void)unused;
    linger();
    return 0;
}

/* The resident sizes add up to three times the limit, but they are all the same pages. */
SCENARIO(sharing_family)
{
    take(LIMIT * 5 / 8);
    pid_t children[] = {start(linger), start(linger), start(linger)};
    for (int i = 0; i < 3; i++)
        expect_success(children[i]);
    expect_success(clone(linger_in_borrowed_memory, take(MEGABYTE) + MEGABYTE, CLONE_VM | CLONE_VFORK | SIGCHLD, NULL));
}

static void install_filter(void)
{
    struct sock_filter allow = BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW);
    CHECK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    CHECK(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){1, &allow}) == 0);
}

static void filter_and_grow(void)
{
    own_up();
    install_filter();
    take(2 * LIMIT);
    await_warning();
}

SCENARIO(large_filtered_child)
{
    expect_success(start(filter_and_grow));
}

SCENARIO(small_filtered_children)
{
    for (int i = 0; i < 3; i++)
        expect_success(start(install_filter));
}

static void exec_argument(void)
{
    execl("/bin/sh", "sh", "-c", scenario_argument, NULL);
    CHECK(false);
}

SCENARIO(large_parent)
{
    char *memory = map_pages(2 * LIMIT);
    fill(memory, 2 * LIMIT, 1);
    expect_success(start(exec_argument));
    CHECK(holds(memory, 2 * LIMIT, 1));
}

static char *take_shared(size_t size)
{
    char *memory = mmap(NULL, size, READ_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    CHECK(memory != MAP_FAILED);
    return memset(memory, 1, size);
}

SCENARIO(shared_memory)
{
    own_up();
    munmap(take_shared(2 * LIMIT), 2 * LIMIT);
}

static void hold_shared(void)
{
    take_shared(LIMIT / 2);
    await_warning();
}

SCENARIO(shared_memory_in_each)
{
    pid_t children[] = {start(hold_shared), start(hold_shared), start(hold_shared)};
    for (int i = 0; i < 3; i++)
        expect_success(children[i]);
}

/* The usual RLIMIT_MEMLOCK allows 8 MiB, so this runs under a limit of that size. */
SCENARIO(locked_memory)
{
    enum {
        SIZE = 8 * MEGABYTE
    };
    if (mlock(map_pages(SIZE), SIZE) == 0)
        own_up();
}

static void evict_and_die(void)
{
    char *memory = map_pages(2 * LIMIT);
    fill(memory, 2 * LIMIT, 1);
    CHECK(holds(memory, 2 * LIMIT, 1));
    raise(SIGKILL);
}

static void fit_and_die(void)
{
    take(LIMIT / 3);
    raise(SIGKILL);
}

SCENARIO(tight_child_is_killed)
{
    CHECK(waitpid(start(evict_and_die), NULL, 0) > 0);
    fill(map_pages(LIMIT), LIMIT, 2); /* needs the child's claim, so its row is cleared */
}

SCENARIO(roomy_child_is_killed)
{
    CHECK(waitpid(start(fit_and_die), NULL, 0) > 0);
}

static void hold_most_and_die(void)
{
    fill(map_pages(LIMIT), LIMIT, 1);
    raise(SIGKILL);
}

/* The first process of the namespace neither reaps its child nor lets it be seen from outside. */
static void lose_a_child(void)
{
    CHECK(waitid(P_PID, (id_t)start(hold_most_and_die), &(siginfo_t){0}, WEXITED | WNOWAIT) == 0);
}

static void enter_namespace(void)
{
    if (unshare(CLONE_NEWPID) == 0 || unshare(CLONE_NEWUSER | CLONE_NEWPID) == 0)
        expect_success(start(lose_a_child));
    else
        own_up();
}

SCENARIO(killed_in_a_namespace)
{
    enum {
        SIZE = LIMIT * 5 / 8
    };
    expect_success(start(enter_namespace));
    char *memory = map_pages(SIZE);
    fill(memory, SIZE, 2);
    for (int pass = 0; resident_pages(memory, SIZE) < SIZE / PAGE * 9 / 10; pass++)
        CHECK(pass < 100 && holds(memory, SIZE, 2));
}

static volatile sig_atomic_t rings;

static void count_ring(int number)
{
    rings += number == SIGALRM;
}

/* memstretch breaks these waits off many times, and the program must see none of it. */
SCENARIO(long_waits)
{
    struct rusage usage = {0};
    sigset_t none;
    int status;
    pid_t child = start(linger);
    CHECK(wait4(child, &status, 0, &usage) == child && status == 0 && usage.ru_maxrss > 0);
    sigemptyset(&none);
    signal(SIGALRM, count_ring);
    ualarm(LINGER_MICROSECONDS / 2, 0);
    CHECK(sigsuspend(&none) == -1 && errno == EINTR && rings == 1);
    ualarm(LINGER_MICROSECONDS / 2, 0);
    CHECK(pause() == -1 && errno == EINTR && rings == 2);
    CHECK(wait(NULL) == -1 && errno == ECHILD);
}
