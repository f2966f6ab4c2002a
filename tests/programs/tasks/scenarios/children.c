/* Every way of starting a process, with pages in the cache and in swap, while other threads fault. */
#include "tests/programs/cold.h"

#include <linux/sched.h>
#include <sched.h>
#include <spawn.h>

#define SIZE (16 * PAGE)
#define CHURNED (12 * MEGABYTE)

static char *swapped, *cached, **arguments, **environment;
static atomic_bool finished;
static pthread_t threads[2];

static void *churn(void *unused)
{
    char *memory = map_pages(CHURNED);
    for (uint64_t round = 0; !finished; round++) {
        fill(memory, CHURNED, round);
        CHECK(holds(memory, CHURNED, round));
    }
    return unused;
}

static void prepare(void)
{
    swapped = cold_bytes(SIZE, 1);
    char *words[] = {cold_text("/bin/sh"), cold_text("-c"), cold_text("echo $GREETING; exit 7"), NULL};
    arguments = cold_copy(words, sizeof words);
    environment = cold_copy((char *[]){cold_text("GREETING=hello"), NULL}, 2 * sizeof(char *));
    chill();
    press();
    cached = cold_bytes(SIZE, 2);
    chill();
    for (int i = 0; i < 2; i++)
        threads[i] = start_thread(churn, NULL);
}

static void finish(void)
{
    finished = true;
    for (int i = 0; i < 2; i++)
        join(threads[i]);
    CHECK(holds(swapped, SIZE, 1) && holds(cached, SIZE, 2));
}

static int check_and_exec(void *unused)
{
    (void)unused;
    CHECK(holds(swapped, SIZE, 1) && holds(cached, SIZE, 2));
    CHECK(execve("/no/such/program", arguments, environment) == -1 && errno == ENOENT);
    execve(arguments[0], arguments, environment);
    _exit(1);
}

SCENARIO(with_their_own_memory)
{
    prepare();
    for (int way = 0; way < 5; way++) {
        struct clone_args *request = COLD(struct clone_args, .exit_signal = SIGCHLD);
        long child = way == 0   ? fork()
                     : way == 1 ? _Fork()
                     : way == 2 ? syscall(SYS_fork)
                     : way == 3 ? syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0)
                                : syscall(SYS_clone3, request, sizeof *request);
        if (child < 0 && errno == ENOSYS) /* container runtimes hide clone3 */
            continue;
        if (child == 0)
            check_and_exec(NULL);
        CHECK(status_of((pid_t)child) == 7);
    }
    finish();
}

SCENARIO(vfork)
{
    prepare();
    pid_t child = vfork(); // NOLINT(clang-analyzer-security.insecureAPI.vfork)
    if (child == 0)
        check_and_exec(NULL); // NOLINT(clang-analyzer-unix.Vfork)
    CHECK(status_of(child) == 7);
    finish();
}

SCENARIO(clone_sharing_memory)
{
    char *stack = cold_bytes(SIZE, 0);
    pid_t *noted = COLD(pid_t, 0), *cleared = COLD(pid_t, 1);
    prepare();
    int flags = CLONE_VM | CLONE_PARENT_SETTID | CLONE_CHILD_CLEARTID | SIGCHLD;
    pid_t child = clone(check_and_exec, stack + SIZE, flags, NULL, noted, NULL, cleared);
    CHECK(status_of(child) == 7 && *noted == child && *cleared == 0);
    finish();
}

SCENARIO(posix_spawn)
{
    char *path = cold_text("/bin/sh"), *missing = cold_text("/no/such/program");
    prepare();
    pid_t child;
    CHECK(posix_spawn(&child, missing, NULL, NULL, arguments, environment) == ENOENT);
    CHECK(posix_spawn(&child, path, NULL, NULL, arguments, environment) == 0 && status_of(child) == 7);
    finish();
}

static void *exec_in_thread(void *unused)
{
    check_and_exec(unused);
    return NULL;
}

static void exec_beside_threads(void)
{
    start_thread(churn, NULL);
    join(start_thread(exec_in_thread, NULL));
}

SCENARIO(exec_from_a_thread)
{
    prepare();
    CHECK(in_child(exec_beside_threads) == 7);
    finish();
}

SCENARIO(print_signals)
{
    for (int number = 1; number <= SIGSYS; number++) {
        struct sigaction action;
        sigset_t pending;
        CHECK(sigaction(number, NULL, &action) == 0 && sigpending(&pending) == 0);
        printf("%d: %d %d %d\n", number, is_blocked(number), action.sa_handler == SIG_IGN,
               sigismember(&pending, number));
    }
}

static char *const printer[] = {"children", "print_signals", NULL};

static void exec_printer(void)
{
    raise(SIGUSR1);
    raise(SIGSEGV);
    execv("/proc/self/exe", printer);
}

SCENARIO(inherit_signals)
{
    prepare();
    signal(SIGBUS, SIG_IGN);
    signal(SIGSYS, _exit);
    mask_signal(SIG_BLOCK, SIGSEGV);
    mask_signal(SIG_BLOCK, SIGUSR1);
    CHECK(in_child(exec_printer) == 0);
    posix_spawnattr_t attributes;
    sigset_t all;
    pid_t child;
    sigfillset(&all);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &all);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);
    CHECK(posix_spawn(&child, "/proc/self/exe", NULL, &attributes, printer, environ) == 0 && status_of(child) == 0);
    finish();
}

static void clean_up(void *count)
{
    *(int *)count += holds(cached, SIZE, 2);
}

static void *await_cancellation(void *count)
{
    pthread_cleanup_push(clean_up, count);
    if (*(int *)count % 2)
        pause();
    pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL); // NOLINT(cert-pos47-c)
    while (holds(swapped, SIZE, 1))
        continue;
    pthread_cleanup_pop(0);
    return NULL;
}

SCENARIO(cancellation)
{
    int *count = COLD(int, 0);
    prepare();
    for (int i = 0; i < 20; i++) {
        pthread_t thread = start_thread(await_cancellation, count);
        usleep(100 * i);
        CHECK(pthread_cancel(thread) == 0 && join(thread) == PTHREAD_CANCELED);
    }
    CHECK(*count == 20);
    finish();
}

SCENARIO(cleared_environment)
{
    prepare();
    finish();
    execve("/proc/self/exe", (char *[]){"children", "is_in_the_job", is_managed() ? "managed" : NULL, NULL}, NULL);
    CHECK(false);
}

SCENARIO(is_in_the_job)
{
    CHECK(!environ[0]);
    char *memory = cold_bytes(SIZE, 1);
    /* Only for is_managed(): the library has started by now. */
    CHECK(!scenario_argument || setenv("MEMSTRETCH_LIMIT", "16M", 1) == 0);
    chill();
    CHECK(holds(memory, SIZE, 1));
}
