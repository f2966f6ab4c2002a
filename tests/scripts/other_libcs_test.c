/* Programs that cannot load the library start through the loader. With that turned off they still run, with no word
 * from their dynamic linkers. */
#include "tests/scratch.h"
#include "tests/scripts/shell.h"

#include <criterion/criterion.h>
#include <stdio.h>
#include <unistd.h>

#define NO_LOADER "export MEMSTRETCH_LOADER=never; "
#define COUNT(array) (sizeof(array) / sizeof *(array))
/* A copy of memstretch whose library asks for a glibc that no system has. */
#define MAKE_TOO_NEW                                                                                            \
    "mkdir new && cp -R \"$BUILD/bin\" \"$BUILD/lib\" new && LC_ALL=C sed -i 's/GLIBC_2\\.3[0-9]/GLIBC_2.99/' " \
    "new/lib/libmemstretch.so"

static const struct {
    const char *name, *words, *state;
} kinds[] = {
    {"musl", "built for musl", "loaded\n"},        {"old_glibc", "glibc too old", "loaded\n"},
    {"static", "statically linked", "loaded\n"},   {"static_pie", "statically linked", "loaded\n"},
    {"32_bit", "a 32-bit program", "unmanaged\n"},
};

static void set_up(void)
{
    scratch_enter();
    if (access(BUILD_DIRECTORY "/tests/starter_musl", X_OK) != 0)
        SCRATCH_SKIP("musl-gcc was not installed when the tests were configured");
    expect_output(shell("\"$SOURCE/tests/scripts/make_programs.sh\""), "");
}

TestSuite(other_libcs, .init = set_up, .fini = scratch_leave);

/* A kernel may be built to run no 32-bit programs. */
static size_t runnable_kinds(void)
{
    return COUNT(kinds) - (shell("./32_bit")->status != 0);
}

Test(other_libcs, are_loaded_as_the_command)
{
    for (size_t i = 0; i < COUNT(kinds) - 1; i++) {
        expect_output(shell("for p in ./%1$s ./%1$s.sh ./%1$s.env; do memstretch $p; done", kinds[i].name),
                      "loaded\nloaded\nloaded\n");
        expect_message(shell("memstretch -m 1 ./%s", kinds[i].name), 125, "", "MEMSTRETCH_LIMIT");
    }
    expect_output(shell("memstretch old/ld.so ./old_glibc; memstretch /lib/ld-musl-x86_64.so.1 ./musl"),
                  "loaded\nloaded\n");
    expect_output(shell("memstretch --loader always ./glibc; memstretch --guard seccomp ./glibc"), "loaded\nloaded\n");
}

Test(other_libcs, run_as_the_command_with_one_line)
{
    for (size_t i = 0, count = runnable_kinds(); i < count; i++) {
        expect_message(shell(NO_LOADER "memstretch ./%s", kinds[i].name), 0, "unmanaged\n", kinds[i].words);
        expect_message(shell(NO_LOADER "memstretch ./%s.sh", kinds[i].name), 0, "unmanaged\n", kinds[i].words);
        expect_message(shell(NO_LOADER "memstretch -m 1 ./%s", kinds[i].name), 125, "", "MEMSTRETCH_LIMIT");
    }
}

Test(other_libcs, run_as_descendants_however_they_are_started)
{
    for (size_t i = 0, count = runnable_kinds(); i < count; i++) {
        for (int has_loader = 0; has_loader < 2; has_loader++) {
            char wanted[32];
            snprintf(wanted, sizeof wanted, "9%s", has_loader ? kinds[i].state : "unmanaged\n");
            expect_output(
                shell("p=./%s memstretch --loader %s sh -c 'for way in exec spawn fexecve o_path memfd "
                      "execveat; do ./glibc $way $p; done; $p.sh; $p.env; env -i $p; :' | uniq -c | tr -d ' '",
                      kinds[i].name, has_loader ? "auto" : "never"),
                wanted);
        }
    }
    expect_output(shell("memstretch sh -c 'for way in fexecve o_path memfd execveat; do ./glibc $way ./glibc; done' |"
                        "uniq -c | tr -d ' '"),
                  "4managed\n");
}

Test(other_libcs, a_script_may_be_the_interpreter_of_a_script)
{
    scratch_write("outer", "#!./inner\n");
    scratch_write("inner", "#!./musl exec\n");
    /* The starter gets "exec ./inner ./outer" and would go round for ever, so it is only looked at. */
    expect_output(
        shell("chmod +x outer inner && memstretch doctor --loader never ./outer | grep -c './musl is built for musl'"),
        "1\n");
}

Test(other_libcs, musl_runs_after_a_program_that_we_do_not_see_into)
{
    expect_message(shell(NO_LOADER "memstretch ./static exec ./musl"), 0, "unmanaged\n", "statically linked");
    expect_output(
        shell(NO_LOADER "memstretch sh -c './static exec ./musl; ./musl spawn ./musl; env -i ./static exec ./musl; :'"),
        "unmanaged\nunmanaged\nunmanaged\n");
}

Test(other_libcs, a_glibc_descendant_of_a_musl_program_is_in_the_job)
{
    expect_message(shell(NO_LOADER "memstretch ./musl exec ./glibc"), 0, "managed\n", "musl");
    expect_output(shell("memstretch ./musl exec ./glibc"), "managed\n");
    expect_output(shell("memstretch -m 64M --stats %%p.json sh -c './musl spawn ./glibc exec ./static exec ./glibc; :' "
                        "&& jq -s 'map(.job.processes) | max > 1' *.json"),
                  "managed\ntrue\n");
}

Test(other_libcs, the_other_preloads_stay)
{
    expect_output(shell("LD_PRELOAD=\"$LIBRARY libm.so.6\" sh -c 'busybox sh -c \"echo \\$LD_PRELOAD\"; :'"),
                  "libm.so.6\n");
    expect_output(shell(NO_LOADER
                        "LD_PRELOAD=\"libm.so.6 $LIBRARY:libdl.so.2\" sh -c './static exec /usr/bin/env ./static exec "
                        "/usr/bin/printenv LD_PRELOAD; :' | sed \"s|$LIBRARY|/LIBRARY|\""),
                  "libm.so.6 /$LIB/../../../../LIBRARY:libdl.so.2\n");
}

Test(other_libcs, run_in_another_root_that_has_the_library)
{
    const char *as_root = geteuid() == 0 ? "" : "unshare -r";
    if (shell("%s /usr/sbin/chroot / true", as_root)->status != 0)
        SCRATCH_SKIP("chroot is not allowed here");
    expect_output(shell("mkdir -p lib lib64 \".${LIBRARY%%/*}\" && cp \"$LIBRARY\" \".$LIBRARY\" &&"
                        "cp /lib/ld-musl-x86_64.so.1 old/libc.so.6 lib && cp old/ld.so lib64/ld-linux-x86-64.so.2"),
                  "");
    expect_output(shell("%s memstretch sh -c 'for p in /musl /glibc \"/static exec /glibc\"; do ./glibc chroot $p; "
                        "done; :'",
                        as_root),
                  "unmanaged\nunmanaged\nunmanaged\n");
    /* A loaded process keeps the loader open, and so takes it along. */
    expect_output(shell("%s memstretch ./static chroot /static exec /musl", as_root), "loaded\n");
}

Test(other_libcs, the_launcher_runs_its_command_where_glibc_is_too_old)
{
    expect_output(shell(MAKE_TOO_NEW), "");
    expect_output(shell("new/bin/memstretch -m 1G sh -c './glibc; exit 7'; echo $?"), "loaded\n7\n");
    expect_output(
        shell("new/bin/memstretch top --once >/dev/null && new/bin/memstretch doctor sh | grep -c 'the loader'"),
        "1\n");
    expect_message(shell(NO_LOADER "new/bin/memstretch sh -c './glibc; exit 7'"), 7, "unmanaged\n", "needs 2.99");
}

Test(other_libcs, a_nested_launcher_does_not_repeat_the_line)
{
    expect_message(shell(NO_LOADER "memstretch ./static spawn \"$BUILD/bin/memstretch\" ./static"), 0, "unmanaged\n",
                   "statically linked");
    expect_output(shell("memstretch sh -c 'memstretch ./static; env -i \"$BUILD/bin/memstretch\" ./musl; :'"),
                  "loaded\nloaded\n");
}

static void expect_not_manageable(const char *command, const char *words)
{
    expect_output(shell("%s >said; echo $?; grep -c 'can be managed' said; grep -c '^PROBLEM  *program .*%s' said",
                        command, words),
                  "1\n0\n1\n");
}

Test(other_libcs, doctor_names_each_kind)
{
    char command[128];
    for (size_t i = 0; i < COUNT(kinds); i++) {
        snprintf(command, sizeof command, NO_LOADER "memstretch doctor ./%s.env", kinds[i].name);
        expect_not_manageable(command, kinds[i].words);
    }
    expect_not_manageable("cp glibc arm && printf '\\267' | dd of=arm bs=1 seek=18 conv=notrunc status=none &&"
                          "memstretch doctor ./arm",
                          "another architecture");
    expect_output(shell("memstretch doctor ./glibc.env | grep -c -e 'can be managed' -e 'that it starts'"), "2\n");
}

Test(other_libcs, doctor_names_what_cannot_run)
{
    static const char *const cases[][2] = {
        {"#!/gone\n", "/gone is missing"},    {"#!/usr/bin/env gone\n", "gone is missing"},
        {"#!/bin/sh\r\n", "is missing"},      {"#!./job\n", "neither a program"},
        {"some text\n", "neither a program"},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        scratch_write("job", cases[i][0]);
        expect_not_manageable("chmod +x job && memstretch doctor ./job", cases[i][1]);
    }
    expect_not_manageable("rm old/ld.so && memstretch doctor ./old_glibc", "old/ld.so is missing");
    expect_not_manageable("\"$BUILD/tests/refusing_sandbox\" both memstretch doctor ./glibc", "no engine works");
}

Test(other_libcs, a_program_that_cannot_be_read_runs_but_gets_no_promise)
{
    /* Root reads anything, unless it gives that power up. */
    const char *drop = geteuid() == 0 ? "setpriv --bounding-set=-dac_override,-dac_read_search" : "";
    if (shell("chmod 111 musl glibc && %s test ! -r musl", drop)->status != 0)
        SCRATCH_SKIP("root cannot drop CAP_DAC_OVERRIDE here");
    expect_output(shell("%s memstretch sh -c './musl; ./glibc; :'", drop), "unmanaged\nmanaged\n");
    char command[128];
    snprintf(command, sizeof command, "%s memstretch doctor ./musl", drop);
    expect_not_manageable(command, "not readable");
}
