/* A folder stands for a cgroup of 128 MiB, whose margin is 8. */
#include "allocator/job/cgroup_alarm.h"

#include "allocator/job/budget.h"
#include "os/sys.h"
#include "tests/scratch.h"

#include <criterion/criterion.h>
#include <stdio.h>

#define FUTURE (UINT64_MAX / 2)

static struct budget budget;
static struct job *job;

static void fill_tmpfs(size_t bytes)
{
    char text[64];
    snprintf(text, sizeof text, "shmem %zu\n", bytes);
    scratch_write("cg/memory.stat", text);
    job->cgroup_alarm.next_reading = 0;
}

static void start_job(void)
{
    static const struct os_cgroup cgroup = {.limit_bytes = 128 * MIB, .version = 2, .directory = "cg"};
    scratch_enter();
    cr_assert_eq(job_create(&budget.membership, 120 * MIB, &cgroup, WHOLE_SHARE), 0);
    job_join(&budget.membership, SIZE_MAX);
    job = budget.membership.job;
    fill_tmpfs(0);
    cgroup_alarm_open(job);
}

TestSuite(cgroup_alarm, .init = start_job, .fini = scratch_leave);

static bool rings_at(size_t bytes)
{
    fill_tmpfs(bytes);
    return cgroup_alarm_rings(job);
}

Test(cgroup_alarm, rings_for_each_step_into_the_margin)
{
    cr_expect_not(rings_at(119 * MIB));
    cr_expect(rings_at(121 * MIB));
    cr_expect_not(rings_at(121 * MIB + 100 * KIB));
    cr_expect(rings_at(123 * MIB));
    cr_expect_not(rings_at(110 * MIB));
    cr_expect(rings_at(121 * MIB));
}

Test(cgroup_alarm, counts_the_kernels_memory_that_a_census_found)
{
    job->cgroup_alarm.kernel_bytes = 4 * MIB;
    cr_expect(rings_at(117 * MIB));
}

Test(cgroup_alarm, waits_for_its_turn)
{
    fill_tmpfs(125 * MIB);
    job->cgroup_alarm.next_reading = FUTURE;
    cr_expect_not(cgroup_alarm_rings(job));
}

Test(cgroup_alarm, brings_a_distant_census_forward)
{
    job->next_census = job->next_look = FUTURE;
    cr_assert_not(budget_wants_census(&budget));
    fill_tmpfs(122 * MIB);
    cr_assert(budget_wants_census(&budget));
    census_take(&budget.census, false);
    cr_expect_lt(job->limit, 60 * MIB);
}
