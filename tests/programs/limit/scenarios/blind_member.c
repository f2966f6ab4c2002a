/* A process that has shut itself out of /proc, as xz does, in a job whose other members are mostly shared code. */
#include "tests/programs/cold.h"

#include <linux/landlock.h>
#include <sys/prctl.h>

#define SLEEPERS 12
#define WORKING_BYTES (32 * MEGABYTE)
#define FAIR_BYTES (6 * MEGABYTE)
#define MOST_PASSES 60
#define STEADY_PASSES 6

/* Returns the pipe that keeps them waiting. Each has echoed a byte, so it has started. */
static int start_sleepers(void)
{
    int input[2], output[2];
    CHECK(pipe2(input, O_CLOEXEC) == 0 && pipe2(output, O_CLOEXEC) == 0);
    for (int i = 0; i < SLEEPERS; i++) {
        char byte = 0;
        if (fork() == 0) {
            CHECK(dup2(input[0], 0) == 0 && dup2(output[1], 1) == 1);
            CHECK(execlp("sh", "sh", "-c", "echo; read -r line", NULL) == 0);
        }
        CHECK(read(output[0], &byte, 1) == 1);
    }
    return input[1];
}

static void forbid_reading_files(void)
{
    struct landlock_ruleset_attr rules = {.handled_access_fs = LANDLOCK_ACCESS_FS_READ_FILE};
    long ruleset = syscall(SYS_landlock_create_ruleset, &rules, sizeof rules, 0);
    CHECK(ruleset >= 0 && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    CHECK(syscall(SYS_landlock_restrict_self, ruleset, 0) == 0 && open("/proc/self/stat", O_RDONLY) < 0);
}

static size_t frames_in(int pagemap, const char *memory)
{
    static uint64_t entries[WORKING_BYTES / PAGE];
    size_t frames = 0;
    off_t offset = (off_t)((uintptr_t)memory / PAGE * sizeof *entries);
    CHECK(pread(pagemap, entries, sizeof entries, offset) == sizeof entries);
    for (size_t i = 0; i < WORKING_BYTES / PAGE; i++)
        frames += entries[i] >> 63;
    return frames;
}

/* Counted once for each sleeper, their code would take the whole limit and leave this process next to nothing. */
SCENARIO(keeps_the_credit_for_shared_code)
{
    int sleepers = start_sleepers(), pagemap = open("/proc/self/pagemap", O_RDONLY);
    forbid_reading_files();
    char *working = map_pages(WORKING_BYTES);
    for (int pass = 0, steady = 0; steady < STEADY_PASSES; pass++) {
        CHECK(pass < MOST_PASSES);
        for (size_t at = 0; at < WORKING_BYTES; at += PAGE)
            working[at]++;
        steady = frames_in(pagemap, working) > FAIR_BYTES / PAGE ? steady + 1 : 0;
    }
    close(sleepers);
    while (wait(NULL) > 0)
        continue;
}
