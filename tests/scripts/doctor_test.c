#include "tests/scratch.h"
#include "tests/scripts/shell.h"

#include <criterion/criterion.h>
#include <regex.h>

#define SANDBOX "\"$BUILD/tests/refusing_sandbox\" "
#define REMEDY "[^\n]*\n +Remedy: "

TestSuite(doctor, .init = scratch_enter, .fini = scratch_leave);

static void expect_finding(const struct outcome *outcome, int status, const char *pattern)
{
    regex_t compiled;
    cr_assert_eq(regcomp(&compiled, pattern, REG_EXTENDED | REG_NOSUB), 0);
    cr_expect(outcome->status == status && !outcome->err[0] && regexec(&compiled, outcome->out, 0, NULL, 0) == 0,
              "%s\nstatus %d\n%s%s", pattern, outcome->status, outcome->out, outcome->err);
    regfree(&compiled);
}

Test(doctor, describes_a_working_system)
{
    expect_finding(shell("memstretch doctor --swap-dir . sh"), 0,
                   "ok +mprotect +works.*userfaultfd.*vector path +[a-z].*cgroup.*limit +[0-9.]+ .iB by default.*"
                   "swap +/.*, on [a-z].* free.*sh can be managed.*works here");
}

Test(doctor, finds_engines_by_trying_them)
{
    expect_finding(shell(SANDBOX "userfaultfd memstretch doctor"), 0, "warning +userfaultfd" REMEDY ".*seccomp");
    expect_finding(shell(SANDBOX "userfaultfd memstretch doctor --engine userfaultfd"), 1, "PROBLEM +settings");
    expect_finding(shell(SANDBOX "dispatch memstretch doctor"), 0,
                   "warning +guard +seccomp[^\n]*setuid" REMEDY ".*ok +mprotect +works");
    expect_finding(shell(SANDBOX "both memstretch doctor"), 1, "PROBLEM +guard" REMEDY);
}

Test(doctor, checks_the_settings)
{
    expect_finding(shell("memstretch doctor --swap-dir gone"), 1, "PROBLEM +swap +[^\n]*gone" REMEDY);
    expect_finding(shell("memstretch doctor --swap-dir /dev/shm"), 0, "warning +swap +/dev/shm, on tmpfs" REMEDY);
    expect_finding(shell("MEMSTRETCH_LIMIT=1,5G memstretch doctor"), 1, "PROBLEM +settings +MEMSTRETCH_LIMIT" REMEDY);
    expect_output(shell("echo [] >s.json && memstretch doctor --stats s.json >/dev/null && cat s.json"), "[]\n");
    expect_finding(shell("echo make >job && memstretch doctor --stats job"), 1, "PROBLEM +settings .*not JSON");
}

Test(doctor, judges_a_program_without_running_it)
{
    expect_output(shell("memstretch doctor touch made >/dev/null && ls"), "");
    expect_finding(shell("n=$(printf 'a\\033[2Jb') && cp \"$BUILD/tests/static_program\" \"$n\" && "
                         "memstretch doctor --loader never \"./$n\""),
                   1, "PROBLEM +program +./a\\?\\[2Jb is statically linked" REMEDY);
    expect_message(shell("memstretch doctor no-such-program"), 127, "", "not found");
}

Test(doctor, programs_may_have_the_names_of_tools)
{
    expect_output(shell("for n in doctor top report; do printf '#!/bin/sh\\necho %%s\\n' $n >$n; chmod +x $n; "
                        "PATH=$PWD:$PATH memstretch -- $n; done; PATH=$PWD:$PATH memstretch -m 1G top"),
                  "doctor\ntop\nreport\ntop\n");
}

Test(doctor, is_found_beside_a_moved_launcher)
{
    expect_finding(
        shell("mkdir 'a b' && cp -R \"$BUILD/bin\" \"$BUILD/lib\" 'a b' && ln -s 'a b/bin/memstretch' link &&"
              "./link top >/dev/null && ./link doctor"),
        0, "works here");
}
