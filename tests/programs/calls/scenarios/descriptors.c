/* Programs that take every descriptor for their own, while pages are in swap. */
#include "tests/programs/cold.h"

#include <dirent.h>
#include <spawn.h>
#include <sys/resource.h>

#define SIZE (64 * PAGE)
#define NUMBERS 1024

static char *data;

static void prepare(void)
{
    struct rlimit limit;
    CHECK(getrlimit(RLIMIT_NOFILE, &limit) == 0);
    limit.rlim_cur = NUMBERS;
    CHECK(setrlimit(RLIMIT_NOFILE, &limit) == 0);
    data = cold_bytes(SIZE, 1);
    chill();
    press();
}

static void check_still_managed(void)
{
    CHECK(holds(data, SIZE, 1));
    chill();
    press();
    CHECK(holds(data, SIZE, 1));
}

SCENARIO(close_each)
{
    prepare();
    for (int number = 3; number < 2 * NUMBERS; number++)
        CHECK(fcntl(number, F_GETFD) == -1 && dup(number) == -1 && close(number) == -1 && errno == EBADF);
    check_still_managed();
}

SCENARIO(close_a_range)
{
    prepare();
    CHECK(dup2(1, 1000) == 1000 && close_range(3, ~0U, 0) == 0 && fcntl(1000, F_GETFD) == -1);
    check_still_managed();
}

SCENARIO(dup_onto_each)
{
    prepare();
    for (int number = 3; number < NUMBERS; number++) {
        CHECK((number % 2 ? dup2(1, number) : dup3(1, number, O_CLOEXEC)) == number);
        CHECK(fcntl(number, F_GETFD) == !(number % 2) && write(number, ".", 1) == 1 && close(number) == 0);
    }
    check_still_managed();
}

SCENARIO(listed)
{
    prepare();
    DIR *directory = opendir("/proc/self/fd");
    for (struct dirent *entry; (entry = readdir(directory));)
        puts(entry->d_name);
    check_still_managed();
}

SCENARIO(closed_on_exec)
{
    prepare();
    pid_t child;
    /* The child hides only descriptors of its own. */
    char *arguments[] = {"ls", "/proc/self/fd", NULL};
    CHECK(posix_spawnp(&child, arguments[0], NULL, NULL, arguments, environ) == 0 && status_of(child) == 0);
    check_still_managed();
}

SCENARIO(dup_onto_each_in_a_spawned_child)
{
    prepare();
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    for (int number = 900; number < 1000; number++)
        CHECK(posix_spawn_file_actions_adddup2(&actions, 1, number) == 0);
    char *arguments[] = {"bash", "-c", "for n in {900..999}; do echo $n >&$n; done", NULL};
    pid_t child;
    CHECK(posix_spawn(&child, "/bin/bash", &actions, NULL, arguments, environ) == 0 && status_of(child) == 0);
    CHECK(holds(data, SIZE, 1));
}

/* With no swap, this much draws a warning. */
static void overfill(void)
{
    fill_random(map_pages(32 * MEGABYTE), 32 * MEGABYTE, 1);
}

SCENARIO(data_file_as_number_two)
{
    CHECK(close(STDERR_FILENO) == 0 && open("data", O_RDWR | O_CREAT | O_TRUNC, 0600) == STDERR_FILENO);
    overfill();
    CHECK(lseek(STDERR_FILENO, 0, SEEK_END) == 0);
}

SCENARIO(redirected_stderr)
{
    CHECK(dup2(STDOUT_FILENO, STDERR_FILENO) == STDERR_FILENO);
    overfill();
}
