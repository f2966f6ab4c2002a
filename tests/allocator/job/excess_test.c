#include "allocator/job/excess.h"

#include "os/sys.h"

#include <criterion/criterion.h>
#include <criterion/redirect.h>

/* The dynamic linker has filled the newcomer, which has had no chance to say what it cannot evict. */
Test(excess, a_member_that_is_starting_can_be_to_blame, .init = cr_redirect_stderr)
{
    static struct job job = {.limit = 16 * MIB, .measured_bytes = 21 * MIB, .rows = 2};
    job.members[0] = (struct member){.token = 1,
                                     .state = MEMBER_TIGHT,
                                     .claim = 4 * MIB,
                                     .least = 4 * MIB,
                                     .measured = 2 * MIB,
                                     .label = {.pid = 1, .name = "shell"}};
    job.members[1] = (struct member){
        .token = 2, .state = MEMBER_ROOMY, .measured = 19 * MIB, .label = {.pid = 2, .name = "newcomer"}};
    static struct membership membership = {.job = &job, .row = &job.members[1]};
    excess_review(&membership, job.limit);
    cr_assert_stderr_eq_str("memstretch: going over the limit: newcomer (pid 2) has too much that cannot be evicted: "
                            "its code and its main stack\n");
}
