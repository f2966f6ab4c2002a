#include "tests/scratch.h"
#include "tests/scripts/shell.h"

#include <criterion/criterion.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#define IS_LOADED "grep -q libmemstretch.so /proc/self/maps"
#define LOAD "\"$BUILD/lib/memstretch/load\" "
#define STATIC_PROGRAM "\"$BUILD/tests/static_program\""

TestSuite(launcher, .init = scratch_enter, .fini = scratch_leave);

Test(launcher, preloads_the_library_and_execs)
{
    expect_output(shell("memstretch " IS_LOADED), "");
    expect_output(shell("exec memstretch -m 1G -- sh -c 'test $$ = $0' $$"), "");
    cr_expect_eq(shell("memstretch sh -c 'exit 42'")->status, 42);
    cr_expect_eq(shell("exec memstretch sh -c 'kill -TERM $$'")->status, -SIGTERM);
}

Test(launcher, flags_take_every_usual_form_and_override_variables)
{
    static const char *const forms[] = {"-m 1G", "-m1G", "-m=1G", "--limit 1G", "--limit=1G", "-m 2G -m 1G --"};
    for (size_t i = 0; i < sizeof forms / sizeof forms[0]; i++)
        expect_output(shell("MEMSTRETCH_LIMIT=3G memstretch %s printenv MEMSTRETCH_LIMIT", forms[i]), "1G\n");
    expect_output(shell("memstretch --cell-pages 4 printenv MEMSTRETCH_CELL_PAGES"), "4\n");
}

static void expect_documented(const char *name, const char *values)
{
    expect_output(shell("flag=--$(echo %s | tr A-Z_ a-z-) && memstretch --help | grep -qxF -e \"  $flag %s\" &&"
                        "grep -qF \"\\`$flag\\`\" \"$SOURCE/docs/settings.md\" &&"
                        "memstretch $flag= true 2>&1 | grep -q MEMSTRETCH_%s=",
                        name, values, name),
                  "");
}

Test(launcher, each_option_has_a_flag_a_line_of_help_and_a_row_in_the_manual)
{
#define OPTION(name, reader, values, default_value, help) expect_documented(#name, values);
#include "shim/settings/options.def"
#undef OPTION
    expect_output(shell("memstretch --version"), "memstretch " VERSION "\n");
}

Test(launcher, bad_usage_exits_125)
{
    expect_message(shell("memstretch"), 125, "", "no command");
    expect_message(shell("memstretch -m 1G --"), 125, "", "no command");
    expect_message(shell("memstretch --limi 1G true"), 125, "", "unknown option '--limi'");
    expect_message(shell("memstretch '--*=1' true"), 125, "", "unknown option");
    expect_message(shell("memstretch -m"), 125, "", "needs a value");
    expect_message(shell("memstretch --stats -- true"), 125, "", "needs a value");
    expect_message(shell("memstretch --stats -m2G true"), 125, "", "needs a value, but '-m2G' follows");
    expect_message(shell("memstretch --stats '' true"), 125, "", "needs a value");
    expect_message(shell("memstretch -m= true"), 125, "", "needs a value");
    expect_message(shell("mkdir bin && cp \"$BUILD/bin/memstretch\" bin && bin/memstretch true"), 125, "", "library");
}

Test(launcher, a_command_that_cannot_start_exits_126_or_127)
{
    scratch_write("text", "");
    expect_message(shell("memstretch no-such-command"), 127, "", "not found");
    expect_message(shell("memstretch ./no-such-command"), 127, "", "not found");
    expect_message(shell("memstretch ''"), 127, "", "not found");
    expect_message(shell("memstretch ./text"), 126, "", "permission denied");
    expect_message(shell("PATH=$PATH:. memstretch text"), 126, "", "permission denied");
    expect_message(shell("memstretch /"), 126, "", "directory");
}

Test(launcher, arguments_pass_unchanged)
{
    expect_output(shell("memstretch printf '[%%s]' '' 'a  b' '*' -m -- '$HOME' \"'\" '\n'"),
                  "[][a  b][*][-m][--][$HOME]['][\n]");
    expect_output(shell("memstretch cat /proc/self/cmdline | tr '\\0' ' '"), "cat /proc/self/cmdline ");
    expect_output(shell("ln -s /bin/echo a=b && env x.y=1 memstretch ./a=b c"), "c\n");
}

Test(launcher, the_environment_passes_unchanged)
{
    static const char *const variables[] = {"", "A='x  y' PATH=/nowhere PWD=/stale OLDPWD=/gone",
                                            "'BASH_FUNC_f%%=() { :\n}' \"a.b=it's\" IFS=x OPTIND=7 ms_rest=kept"};
    for (size_t i = 0; i < sizeof variables / sizeof variables[0]; i++)
        expect_output(shell("env -i %s /usr/bin/env | sort >plain; env -i %s \"$BUILD/bin/memstretch\" /usr/bin/env |"
                            "grep -v -e ^LD_PRELOAD= -e ^MEMSTRETCH_ | sort | diff plain -",
                            variables[i], variables[i]),
                      "");
}

Test(launcher, signals_and_descriptors_pass_unchanged)
{
    expect_output(shell("run() { env --ignore-signal=INT,PIPE --block-signal=USR1 \"$@\" 2>/dev/null <&- 3>&1 9>&1; };"
                        "run " STATIC_PROGRAM " state >plain; run memstretch " STATIC_PROGRAM " state | diff plain - &&"
                        "grep -c -e 'ignored 13' -e 'blocked 10' -e 'open 9\\.' plain"),
                  "3\n");
    expect_output(shell("echo input | memstretch cat"), "input\n");
}

Test(launcher, other_preloads_are_kept_and_the_library_is_listed_once)
{
    expect_output(
        shell("LD_PRELOAD='libm.so.6 libdl.so.2' memstretch memstretch printenv LD_PRELOAD | sed 's|^[^:]*/||'"),
        "libmemstretch.so:libm.so.6:libdl.so.2\n");
}

Test(launcher, relative_paths_become_absolute)
{
    expect_output(shell("mkdir swap && MEMSTRETCH_STATS=s.json memstretch --swap-max 0 --swap-dir swap "
                        "printenv MEMSTRETCH_SWAP_DIR MEMSTRETCH_STATS | sed \"s|^$PWD/|HERE/|\""),
                  "HERE/swap\nHERE/s.json\n");
}

Test(launcher, works_from_any_prefix_and_through_symlinks)
{
    static const char *const prefixes[] = {"plain", "with space", "with:colon", "$ORIGIN"};
    for (size_t i = 0; i < sizeof prefixes / sizeof prefixes[0]; i++)
        expect_output(
            shell("p='%s' && mkdir \"$p\" && cp -R \"$BUILD/bin\" \"$BUILD/lib\" \"$p\" &&"
                  "ln -sf \"$p/bin/memstretch\" first && ln -sf first second && \"$p/bin/memstretch\" " IS_LOADED
                  "&& ./second sh -c 'cd / && grep -qF \"/$0/lib/libmemstretch.so\" /proc/self/maps' \"$p\"",
                  prefixes[i]),
            "");
}

Test(launcher, keeps_no_link_where_others_could_change_it)
{
    expect_output(shell("mkdir 'a b' && cp -R \"$BUILD/bin\" \"$BUILD/lib\" 'a b' && mkdir -p .cache &&"
                        "mkdir -m 777 .cache/memstretch-$(id -u) && TMPDIR=$PWD 'a b/bin/memstretch' " IS_LOADED
                        "&& ls .cache/* && ls memstretch-* | wc -l"),
                  "1\n");
}

Test(launcher, works_with_the_shell_and_tools_of_busybox)
{
    expect_output(shell("mkdir b && busybox --install -s b && ln -s \"$BUILD/bin/memstretch\" link && "
                        "run() { env -i PATH=$PWD/b OLDPWD=/gone \"a.b=it's\" \"$@\" env | sort; }; run >plain; "
                        "run b/sh ./link -m 1G | grep -v ^MEMSTRETCH_LIMIT | diff plain -"),
                  "");
}

Test(launcher, the_loader_is_a_launcher_too)
{
    scratch_write("text", "echo ran $1\n");
    expect_output(shell("chmod +x text && " LOAD IS_LOADED " && PATH=. " LOAD "-- text once"), "ran once\n");
    expect_message(shell(LOAD), 125, "", "no command");
    expect_message(shell("MEMSTRETCH_LIMIT=1 " LOAD "true"), 125, "", "MEMSTRETCH_LIMIT");
    expect_message(shell(LOAD "no-such-command"), 127, "", "not found");
    expect_message(shell(LOAD "/"), 126, "", "Permission denied");
    expect_message(shell("ln -s " LOAD "other && ./other echo ran"), 125, "", "/proc/self/exe");
}

Test(launcher, takes_its_default_limit_from_slurm)
{
    expect_output(
        shell("limit() { memstretch --stats s.json $1 true && jq .limit_bytes/1048576 s.json; };"
              "export SLURM_MEM_PER_NODE=320; limit; export SLURM_STEP_TASKS_PER_NODE=2; limit; limit -m50%%"),
        "300\n150\n150\n");
}

Test(launcher, says_nothing_of_a_program_that_it_can_manage)
{
    expect_output(shell("memstretch " STATIC_PROGRAM), "");
    expect_message(shell("memstretch -m 512 " STATIC_PROGRAM), 125, "", "MEMSTRETCH_LIMIT");
    expect_output(shell("echo '#!/bin/sh\necho ran' >script && chmod +x script && memstretch ./script"), "ran\n");
    expect_output(shell("memstretch /lib64/ld-linux-x86-64.so.2 /bin/" IS_LOADED), "");
}

Test(launcher, says_when_a_program_has_32_bits)
{
    const struct outcome *outcome = shell("{ printf '\\177ELF\\1\\1\\1'; head -c 11 /dev/zero; printf '\\3'; head -c "
                                          "100 /dev/zero; } >old && chmod +x old && memstretch ./old");
    cr_expect(strstr(outcome->err, "memstretch: ./old is a 32-bit program"), "%s", outcome->err);
}

Test(launcher, says_when_a_program_is_setuid)
{
    expect_output(shell("cp /bin/true own && chmod u+s own && memstretch ./own"), "");
    if (geteuid() != 0)
        SCRATCH_SKIP("only root can give a file to another user");
    expect_message(shell("cp /bin/true a && chown 65534 a && chmod u+s a && memstretch ./a"), 0, "", "setuid");
    expect_message(shell("cp /bin/true b && chgrp 65534 b && chmod g+s b && memstretch ./b"), 0, "", "setgid");
}

Test(launcher, turns_off_single_copy_in_an_mpi_rank)
{
    expect_output(shell("OMPI_COMM_WORLD_SIZE=2 memstretch printenv OMPI_MCA_btl_vader_single_copy_mechanism "
                        "OMPI_MCA_smsc"),
                  "emulated\n^cma\n");
    expect_output(shell("OMPI_COMM_WORLD_SIZE=2 OMPI_MCA_smsc=xpmem memstretch env | grep _MCA_"),
                  "OMPI_MCA_smsc=xpmem\n");
    expect_output(shell("! memstretch env | grep _MCA_"), "");
}

Test(launcher, says_when_a_program_gains_capabilities)
{
    /* Root gains nothing by them, so the launcher runs as the stranger that a new user namespace makes of it. */
    if (shell("cp /bin/true able && /usr/bin/python3 -c 'import os, struct; os.setxattr(\"able\", "
              "\"security.capability\", struct.pack(\"5I\", 0x2000000, 1 << 13, 0, 0, 0))' && unshare -U ./able")
            ->status != 0)
        SCRATCH_SKIP("it takes root to give a file capabilities, and a user namespace to be another user");
    expect_message(shell("unshare -U memstretch ./able"), 0, "", "capabilities");
    expect_output(shell("unshare -U memstretch doctor ./able | grep -c '^PROBLEM.*capabilities'"), "1\n");
}
