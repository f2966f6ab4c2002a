/* The test's process takes the censuses, and its children are the other members. */
#include "allocator/job/census.h"

#include "os/message.h"
#include "os/sys.h"

#include <criterion/criterion.h>
#include <criterion/redirect.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define LIMIT (1024 * MIB)
#define BLOCK (32 * MIB)
/* Times that no clock has reached, and that every clock has passed. */
#define FUTURE (UINT64_MAX / 2)
#define PAST 1

static struct membership own;
static struct job *job;
static struct census census;

static void start_job(void)
{
    cr_assert_eq(job_create(&own, LIMIT, NULL, 0), 0);
    job_join(&own, SIZE_MAX);
    job = own.job;
}

TestSuite(census, .init = start_job);

static void take(bool is_short)
{
    job->next_census = job->next_look = job->steady_until = 0;
    cr_assert(census_is_due(&census, &own, is_short));
    census_take(&census, false);
}

static void take_a_look(void)
{
    take(false);
}

static void take_a_census(void)
{
    take(true);
}

static void fill_a_block(void)
{
    if (mmap(NULL, BLOCK, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0) == MAP_FAILED)
        abort();
}

/* The child joins, does the work if there is any, and sleeps until it is killed or the test ends. */
static struct member *start_member(void (*work)(void))
{
    int ready[2];
    struct member *row;
    cr_assert_eq(pipe(ready), 0);
    if (fork() == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        job_join(&own, SIZE_MAX);
        if (work)
            work();
        if (write(ready[1], (void *)&own.row, sizeof(void *)) > 0)
            pause();
        _exit(1);
    }
    close(ready[1]);
    cr_assert_eq(read(ready[0], (void *)&row, sizeof(void *)), (ssize_t)sizeof(void *));
    close(ready[0]);
    return row;
}

/* `change` is what waitid is to await. */
static void send_signal(const struct member *row, int number, int change)
{
    siginfo_t info;
    int pid = member_pid(row->token);
    cr_assert(pid > 0 && kill(pid, number) == 0 && waitid(P_PID, (id_t)pid, &info, change) == 0);
}

Test(census, a_turn_goes_to_one_member)
{
    struct census other = {0};
    cr_expect(census_is_due(&census, &own, true) && census.thorough);
    cr_expect_gt(job->next_census, 0);
    job->next_census = FUTURE; /* however long this test takes */
    cr_expect_not(census_is_due(&other, &own, true));
    cr_expect(census_is_due(&other, &own, false) && !other.thorough);
    job->next_look = FUTURE;
    cr_expect_not(census_is_due(&census, &own, false));
}

Test(census, a_steady_job_waits_longer_until_a_process_joins)
{
    take_a_census();
    cr_assert_gt(job->steady_until, job->next_census);
    job->next_census = PAST;
    job->steady_until = FUTURE; /* however long this test takes */
    cr_expect_not(census_is_due(&census, &own, true));
    start_member(NULL);
    cr_expect(census_is_due(&census, &own, true) && census.thorough);
}

Test(census, a_job_above_half_its_limit_gets_a_census_unasked)
{
    job->resident_bytes = LIMIT / 2 + 1;
    cr_expect(census_is_due(&census, &own, false) && census.thorough);
}

Test(census, the_dead_are_buried_with_their_figures_even_before_they_are_reaped)
{
    struct member *living = start_member(NULL), *reaped = start_member(NULL), *zombie = start_member(NULL);
    reaped->figures.needed_bytes = 3;
    zombie->figures.needed_bytes = 4;
    send_signal(reaped, SIGKILL, WEXITED);
    send_signal(zombie, SIGKILL, WEXITED | WNOWAIT);
    take_a_look();
    cr_expect(own.row->token && living->token && !reaped->token && !zombie->token);
    cr_expect(job->departed_count == 2 && job->departed.needed_bytes == 7);
}

Test(census, a_pid_that_has_passed_to_a_younger_process_is_buried)
{
    struct member *row = start_member(NULL);
    row->joined_at = PAST;
    take_a_look();
    cr_expect_eq(row->token, 0);
}

Test(census, a_member_is_seen_to_stop_and_to_go_on)
{
    struct member *row = start_member(NULL);
    send_signal(row, SIGSTOP, WSTOPPED);
    take_a_look();
    cr_expect(row->stopped);
    send_signal(row, SIGCONT, WCONTINUED);
    take_a_look();
    cr_expect(row->token && !row->stopped);
}

Test(census, a_member_in_another_namespace_is_found_by_its_lock)
{
    struct member *living = start_member(NULL), *dead = start_member(NULL), *excused = start_member(NULL);
    living->pid_space = dead->pid_space = excused->pid_space = own.row->pid_space + 1;
    excused->excused_until = FUTURE;
    send_signal(dead, SIGKILL, WEXITED);
    send_signal(excused, SIGKILL, WEXITED);
    take_a_look();
    cr_expect(living->token && !dead->token && excused->token);
    cr_expect_eq(living->outer_pid, member_pid(living->token));
}

Test(census, a_sweep_clears_only_those_that_have_left_and_are_gone)
{
    struct member *gone = start_member(NULL), *exiting = start_member(NULL), *killed = start_member(NULL);
    struct member *long_ago = start_member(NULL), *just_now = start_member(NULL);
    gone->state = exiting->state = long_ago->state = just_now->state = MEMBER_LEAVING;
    long_ago->pid_space = just_now->pid_space = own.row->pid_space + 1;
    long_ago->left_at = PAST;
    just_now->left_at = FUTURE;
    send_signal(gone, SIGKILL, WEXITED);
    send_signal(killed, SIGKILL, WEXITED);
    census_sweep(job, own.row->pid_space);
    cr_expect(!gone->token && !long_ago->token);
    cr_expect(exiting->token && killed->token && just_now->token);
}

Test(census, an_unmanaged_member_is_given_what_it_has_and_a_reserve)
{
    struct member *managed = start_member(fill_a_block), *unmanaged = start_member(fill_a_block);
    job_mark_unmanaged(job, unmanaged, NULL, "");
    take_a_look();
    cr_expect(unmanaged->least >= BLOCK && unmanaged->reserve > 0);
    cr_expect_eq(unmanaged->claim, unmanaged->least + unmanaged->reserve);
    cr_expect_eq(managed->claim, 0);
    cr_expect_geq(job->resident_bytes, 2 * BLOCK);
}

Test(census, pages_shared_by_a_fork_count_once_and_earn_tight_members_credit)
{
    fill_a_block();
    struct member *child = start_member(NULL);
    take_a_census();
    cr_expect_geq(job->overcount, BLOCK);
    cr_expect_geq(job->measured_bytes, BLOCK);
    cr_expect_geq(child->shared, BLOCK);
    cr_expect_lt(job_credit(job), BLOCK, "a roomy member would not notice a copy");

    own.row->state = child->state = MEMBER_TIGHT;
    take_a_census();
    cr_expect_geq(job_credit(job), BLOCK);

    send_signal(child, SIGKILL, WEXITED);
    take_a_census();
    cr_expect_eq(job_credit(job), 0);
}

Test(census, a_job_over_its_limit_is_warned_once_of_the_member_to_blame, .init = cr_redirect_stderr)
{
    struct member *row = start_member(fill_a_block);
    job_mark_unmanaged(job, row, "culprit", "");
    job->stderr_key = os_stderr_key(); /* the job began before stderr was redirected */
    take_a_census();
    cr_expect_not(job->warned);

    job->limit = job->nominal_limit = BLOCK / 2;
    take_a_census();
    take_a_census();
    char expected[128];
    snprintf(expected, sizeof expected, "memstretch: going over the limit: culprit (pid %d) runs unmanaged\n",
             member_pid(row->token));
    send_signal(row, SIGKILL, WEXITED); /* it holds stderr open */
    fclose(stderr);
    cr_expect_stderr_eq_str(expected);
    cr_expect_geq(job->peak_bytes, BLOCK);
}

Test(census, an_unreadable_member_holds_no_more_than_its_claim, .init = cr_redirect_stderr)
{
    struct member *child = start_member(NULL);
    own.row->pid_space = 0; /* as with no /proc */
    own.row->claim = own.row->figures.resident_bytes = child->figures.resident_bytes = LIMIT / 2 + BLOCK;
    child->claim = LIMIT / 4;
    take_a_census();
    cr_expect_eq(job->measured_bytes, LIMIT * 3 / 4 + BLOCK);
    cr_expect_not(job->warned);
}

Test(census, what_unreadable_members_only_assume_is_no_proof_of_an_excess, .init = cr_redirect_stderr)
{
    struct member *child = start_member(NULL);
    own.row->pid_space = 0; /* as with no /proc */
    own.row->figures.resident_bytes = child->figures.resident_bytes = LIMIT / 2 + BLOCK;
    own.row->assumed_bytes = child->assumed_bytes = 2 * BLOCK;
    take_a_census();
    cr_expect_not(job->warned);

    own.row->assumed_bytes = child->assumed_bytes = 0;
    take_a_census();
    cr_expect(job->warned);
}

Test(census, a_look_ends_neglect_and_puts_off_the_next)
{
    cr_expect(census_is_neglected(job));
    take_a_look();
    cr_expect(job->last_look > 0 && job->next_look > job->last_look);
    job->next_look = PAST;
    cr_expect_gt(census_pause(job), 0);
    job->next_look = job->last_look = FUTURE;
    cr_expect_leq(census_pause(job), 1000 * MILLISECOND);
    cr_expect_not(census_is_neglected(job));
}
