#include "tests/scratch.h"
#include "tests/scripts/shell.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <unistd.h>

#define PACKAGE "\"$SOURCE/scripts/package\" "

TestSuite(packages, .init = scratch_enter, .fini = scratch_leave);

static void expect_case(const char *name)
{
    const struct outcome *outcome = shell("\"$SOURCE/tests/scripts/packages.sh\" %s", name);
    cr_expect_eq(outcome->status, 0, "%s%s", outcome->out, outcome->err);
}

Test(packages, the_installed_deb_halves_a_job)
{
    expect_case("deb");
}

Test(packages, the_tarball_halves_a_job_from_any_path)
{
    expect_case("tarball");
}

static void expect_case_in_a_root(const char *name)
{
    if (shell("%s bwrap --bind / / true", geteuid() ? "" : "setpriv --reuid=65534 --regid=65534 --clear-groups")
            ->status)
        SCRATCH_SKIP("this machine does not allow user namespaces");
    expect_case(name);
}

Test(packages, the_tarball_works_with_only_busybox_and_musl)
{
    expect_case_in_a_root("busybox_and_musl");
}

Test(packages, the_tarball_works_with_no_shell)
{
    expect_case_in_a_root("no_shell");
}

Test(packages, the_tarball_works_on_glibc_2_31)
{
    if (!getenv("MEMSTRETCH__TEST_LONG"))
        cr_skip_test("it downloads parts of Debian 11; run scripts/test --long");
    expect_case_in_a_root("glibc_2_31");
}

Test(packages, a_build_from_a_git_url_halves_a_job)
{
    expect_case("git");
}

Test(packages, all_works_in_a_fresh_debian_root)
{
    if (!getenv("MEMSTRETCH__TEST_LONG"))
        cr_skip_test("it downloads and installs Debian; run scripts/test --long");
    if (geteuid() != 0)
        cr_skip_test("debootstrap and chroot need root");
    expect_case("fresh_root");
}

Test(packages, bad_usage_is_named)
{
    expect_output(shell(PACKAGE "rpm 2>&1; echo $?"),
                  "package: unknown argument 'rpm'; see scripts/package --help\n2\n");
    expect_output(shell(PACKAGE "--out 2>&1; echo $?"), "package: --out needs a directory\n2\n");
    expect_output(shell(PACKAGE "--build . 2>&1; echo $?"), "package: . is no complete build of memstretch\n1\n");
}
