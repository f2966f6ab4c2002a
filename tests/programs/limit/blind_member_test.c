#include "tests/programs/run.h"

#include <linux/landlock.h>
#include <sys/syscall.h>
#include <unistd.h>

PROGRAM_SUITE(blind_member);

Test(blind_member, keeps_the_credit_for_shared_code)
{
    if (syscall(SYS_landlock_create_ruleset, NULL, 0, LANDLOCK_CREATE_RULESET_VERSION) < 0)
        cr_skip_test("this machine does not allow Landlock");
    expect_same("$SCENARIOS/blind_member keeps_the_credit_for_shared_code", "MEMSTRETCH_LIMIT=32M");
}
