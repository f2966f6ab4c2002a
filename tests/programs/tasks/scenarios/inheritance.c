/* Parent and child each keep their own bytes, in the cache and in the swap file. */
#include "tests/programs/memory_scenario.h"

#include <sched.h>

#define PAGES 1024

static char *memory;

/* Half in swap, half in the cache. */
static void prepare(void)
{
    memory = cold_pages(PAGES);
    press();
    stamp(memory, PAGES / 2, 0);
    evict(memory, PAGES * PAGE);
}

/* Frees the old places in swap, and writes enough to use them again. */
static void overwrite(uint64_t seed)
{
    stamp(memory, PAGES, seed);
    press();
    CHECK(stamped(memory, PAGES, seed));
}

static void wait_for_close(int ends[2])
{
    char byte;
    close(ends[1]);
    CHECK(read(ends[0], &byte, 1) == 0);
}

static void diverge(pid_t (*split)(void))
{
    int ends[2];
    prepare();
    CHECK(pipe(ends) == 0);
    pid_t child = split();
    if (child == 0) {
        wait_for_close(ends);
        CHECK(stamped(memory, PAGES, 0));
        overwrite(2000);
        _exit(0);
    }
    overwrite(1000);
    close(ends[1]);
    expect_success(child);
    CHECK(stamped(memory, PAGES, 1000));
}

static pid_t raw_clone(void)
{
    return (pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
}

SCENARIO(by_fork)
{
    diverge(fork);
}

SCENARIO(by_fork_without_handlers)
{
    diverge(_Fork);
}

SCENARIO(by_raw_clone)
{
    diverge(raw_clone);
}

static int check_and_overwrite(void *unused)
{
    (void)unused;
    CHECK(stamped(memory, PAGES, 0));
    stamp(memory, PAGES, 5);
    evict(memory, PAGES * PAGE);
    return 0;
}

SCENARIO(by_vfork)
{
    prepare();
    pid_t child = vfork(); // NOLINT(clang-analyzer-security.insecureAPI.vfork)
    if (child == 0)
        _exit(check_and_overwrite(NULL)); // NOLINT(clang-analyzer-unix.Vfork)
    expect_success(child);
    CHECK(stamped(memory, PAGES, 5));
}

SCENARIO(by_clone_sharing_memory)
{
    char *stack = cold_pages(64);
    prepare();
    expect_success(clone(check_and_overwrite, stack + 64 * PAGE, CLONE_VM | SIGCHLD, NULL));
    CHECK(stamped(memory, PAGES, 5));
}

/* Each generation outlives the one before, and adds swapped pages of its own. */
SCENARIO(ancestors_die_first)
{
    enum {
        GENERATIONS = 4
    };
    int verdict[2], ends[2];
    char *own[GENERATIONS], byte = 0;
    CHECK(pipe(verdict) == 0);
    if (fork()) {
        close(verdict[1]);
        CHECK(read(verdict[0], &byte, 1) == 1);
        CHECK(read(verdict[0], &byte, 1) == 0);
        return;
    }
    for (size_t born = 0; born < GENERATIONS; born++) {
        stamp(own[born] = map_pages(256 * PAGE), 256, born * 1000);
        press();
        CHECK(pipe(ends) == 0);
        if (fork())
            _exit(0);
        wait_for_close(ends);
    }
    for (size_t born = 0; born < GENERATIONS; born++)
        CHECK(stamped(own[born], 256, born * 1000));
    CHECK(write(verdict[1], &byte, 1) == 1);
}

static atomic_bool done;

static void *churn(void *unused)
{
    size_t pages = 8 * MEGABYTE / PAGE;
    while (!done) {
        char *block = malloc(pages * PAGE);
        CHECK(block);
        stamp(block, pages, 3);
        CHECK(stamped(block, pages, 3) && stamped(memory, PAGES, 0));
        free(block);
    }
    return unused;
}

SCENARIO(with_threads_running)
{
    prepare();
    pthread_t threads[] = {start_thread(churn, NULL), start_thread(churn, NULL)};
    for (int round = 0; round < 12; round++) {
        pid_t child = round % 2 ? fork() : _Fork();
        if (child == 0) {
            char *block = round % 2 ? malloc(MEGABYTE) : map_pages(MEGABYTE);
            fill(block, MEGABYTE, 1);
            _exit(!stamped(memory, PAGES, 0) || !holds(block, MEGABYTE, 1));
        }
        expect_success(child);
    }
    done = true;
    pthread_join(threads[0], NULL);
    pthread_join(threads[1], NULL);
}
