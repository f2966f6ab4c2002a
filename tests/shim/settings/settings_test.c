#include "shim/settings/settings.h"
#include "shim/settings/settings_parse.h"

#include "tests/scratch.h"

#include <criterion/criterion.h>
#include <criterion/redirect.h>
#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <unistd.h>

static struct settings settings;
static char said[4096];

static void set_up(void)
{
    scratch_enter();
    cr_redirect_stderr();
}

TestSuite(settings, .init = set_up, .fini = scratch_leave);

#define LOAD(...) load((char *[]){__VA_ARGS__, NULL})

static void load(char *const *environment)
{
    settings_load(&settings, environment);
    close(STDERR_FILENO);
    said[fread(said, 1, sizeof said - 1, cr_get_redirected_stderr())] = '\0';
}

static bool swaps_in(const char *path)
{
    struct stat wanted, opened;
    return os_fd_is_open(&settings.swap_directory) && stat(path, &wanted) == 0 &&
           fstat(settings.swap_directory.number, &opened) == 0 && wanted.st_dev == opened.st_dev &&
           wanted.st_ino == opened.st_ino;
}

static void need_tmpfs(const char *path, bool wanted)
{
    struct statfs system;
    if (statfs(path, &system) != 0 || (system.f_type == TMPFS_MAGIC) != wanted || access(path, W_OK) != 0)
        SCRATCH_SKIP("%s is no writable %s here", path, wanted ? "tmpfs" : "disk");
}

Test(settings, available_is_the_cgroups_limit_less_a_margin_or_what_the_machine_has)
{
    scratch_write("proc/meminfo", "MemTotal: 4194304 kB\nMemAvailable: 2097152 kB\n");
    cr_expect_eq(settings_available_bytes("."), 2 * GIB);
    scratch_write("proc/self/cgroup", "0::/\n");
    scratch_write("proc/self/mountinfo", "1 0 0:1 / /cg rw - cgroup2 none rw\n");
    scratch_write("cg/memory.max", "1073741824\n");
    cr_expect_eq(settings_available_bytes("."), (1024 - 64) * MIB);
    scratch_write("cg/memory.max", "16777216\n");
    cr_expect_eq(settings_available_bytes("."), (16 - 2) * MIB);
    scratch_write("cg/memory.max", "8589934592\n");
    cr_expect_eq(settings_available_bytes("."), 2 * GIB);
    scratch_write("cg/memory.max", "4096\n");
    cr_expect_eq(settings_available_bytes("."), 0);
}

Test(settings, something_is_available_without_proc)
{
    cr_expect_gt(settings_available_bytes("."), SMALLEST_LIMIT_BYTES);
}

Test(settings, a_percentage_becomes_bytes)
{
    LOAD("MEMSTRETCH_LIMIT=10%");
    /* What is available changes from one reading to the next. */
    size_t available = settings_available_bytes("");
    cr_expect(settings.limit_bytes > available / 30 && settings.limit_bytes < available / 3);
}

Test(settings, good_settings_say_nothing)
{
    need_tmpfs(".", false);
    LOAD("MEMSTRETCH_LIMIT=1G", "MEMSTRETCH_SWAP_DIR=.", "MEMSTRETCH_STATS=%p.json", "MEMSTRETCH__OTHER=1");
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%%p.json", scratch_path());
    cr_expect_str_eq(settings.stats, path);
    cr_expect(swaps_in(".") && settings.limit_bytes == GIB);
    cr_expect_str_empty(said);
}

Test(settings, no_swap_opens_no_directory)
{
    LOAD("MEMSTRETCH_SWAP_MAX=0", "MEMSTRETCH_SWAP_DIR=.");
    cr_expect_not(os_fd_is_open(&settings.swap_directory));
}

Test(settings, tmpdir_on_a_disk_is_the_default)
{
    need_tmpfs(".", false);
    LOAD("TMPDIR=.");
    cr_expect(swaps_in("."));
}

Test(settings, tmpdir_in_memory_is_passed_over)
{
    need_tmpfs("/dev/shm", true);
    LOAD("TMPDIR=/dev/shm");
    cr_expect(swaps_in("/var/tmp"));
}

Test(settings, a_missing_tmpdir_is_passed_over)
{
    LOAD("TMPDIR=missing");
    cr_expect(swaps_in("/var/tmp"));
}

Test(settings, swap_in_memory_and_unknown_names_get_warnings)
{
    need_tmpfs("/dev/shm", true);
    LOAD("MEMSTRETCH_SWAP_DIR=/dev/shm", "MEMSTRETCH_LIMT=secret");
    cr_expect(swaps_in("/dev/shm"));
    cr_expect(strstr(said, "tmpfs") && strstr(said, "MEMSTRETCH_LIMT is not"), "%s", said);
}

Test(settings, a_descendant_gets_no_warnings)
{
    need_tmpfs("/dev/shm", true);
    LOAD("MEMSTRETCH__JOB=1", "MEMSTRETCH_SWAP_DIR=/dev/shm", "MEMSTRETCH_LIMT=1");
    cr_expect_str_empty(said);
}

Test(settings, a_descendant_is_not_refused_for_what_has_changed_around_it)
{
    LOAD("MEMSTRETCH__JOB=1", "MEMSTRETCH_SWAP_DIR=gone", "MEMSTRETCH_STATS=gone/a", "MEMSTRETCH_LIMIT=0.0001%");
    cr_expect(swaps_in("/var/tmp") && settings.limit_bytes == SMALLEST_LIMIT_BYTES);
    cr_expect_str_empty(said);
}
