/* The assertions of the checked build, which the unit tests are compiled with, end the process and name the rule. */
#include "allocator/base/gate.h"
#include "allocator/engine/engine.h"
#include "allocator/pages/pages.h"
#include "os/lock.h"

#include <criterion/criterion.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#define ADDRESS ((uintptr_t)1 << 30)

/* `message` is NULL for work that breaks no rule. */
static void expect_verdict(void (*work)(void), const char *message)
{
    int ends[2], status;
    char said[256] = "";
    cr_assert_eq(pipe(ends), 0);
    pid_t child = fork();
    if (child == 0) {
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
        dup2(ends[1], STDERR_FILENO);
        alarm(100); /* ends a deadlock */
        work();
        _exit(0);
    }
    close(ends[1]);
    cr_assert(read(ends[0], said, sizeof said - 1) >= 0 && waitpid(child, &status, 0) == child);
    close(ends[0]);
    if (message)
        cr_expect(WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT && strstr(said, message), "%#x %s", status, said);
    else
        cr_expect(status == 0 && !said[0], "%#x %s", status, said);
}

/* The block that follows is the work. */
#define JUDGED(name, message)            \
    static void name(void);              \
    Test(checked_build, name)            \
    {                                    \
        expect_verdict(name, (message)); \
    }                                    \
    static void name(void)

static struct os_lock lock;

static void set_state(enum page_state state)
{
    pages_set_state(ADDRESS, pages_make(ADDRESS), state);
}

JUDGED(lets_a_page_go_round, NULL)
{
    engine_choose(false);
    gate_enter_shared();
    set_state(PAGE_LOADING);
    set_state(PAGE_RESIDENT);
    set_state(PAGE_EVICTING);
    set_state(PAGE_EVICTED);
    set_state(PAGE_LOADING);
    gate_leave_shared();
}

JUDGED(refuses_a_bad_transition, "bad transition: a page that is RESIDENT cannot become EVICTED")
{
    engine_choose(false);
    gate_enter_shared();
    set_state(PAGE_RESIDENT);
    set_state(PAGE_EVICTED);
}

JUDGED(lets_locks_be_taken_in_order, NULL)
{
    os_lock(&lock, RANK_STEWARD);
    gate_enter_alone();
    gate_require_alone();
    gate_leave_alone();
    os_unlock(&lock);
    os_ranks_require_none();
}

JUDGED(refuses_a_wrong_lock_order, "wrong lock order: a thread takes the steward's lock while it holds the space's")
{
    gate_enter_shared();
    os_lock(&lock, RANK_STEWARD);
}

JUDGED(refuses_a_lock_taken_twice, "wrong lock order")
{
    gate_lock();
    gate_lock();
}

JUDGED(refuses_a_transition_outside_the_gate, "missing lock: a thread does not hold the gate")
{
    gate_lock();
    pages_set_state(ADDRESS, &(struct page){0}, PAGE_LOADING);
}

JUDGED(refuses_a_transition_while_the_lock_is_dropped, "missing lock: a thread does not hold the space's lock")
{
    gate_enter_shared();
    gate_unlock();
    pages_set_state(ADDRESS, &(struct page){0}, PAGE_LOADING);
}

JUDGED(refuses_a_change_of_mappings_by_a_sharer, "missing lock: a thread shares the gate")
{
    gate_enter_shared();
    pages_forget(span_of_pages(ADDRESS, 1));
}

static void *rely_on_the_lock(void *unused)
{
    gate_require_lock();
    return unused;
}

JUDGED(refuses_a_lock_that_another_thread_holds, "missing lock")
{
    pthread_t thread;
    gate_lock();
    if (pthread_create(&thread, NULL, rely_on_the_lock, NULL) == 0)
        pthread_join(thread, NULL);
}

JUDGED(refuses_a_return_to_the_program_with_a_lock, "returns to the program while it holds the space's lock")
{
    gate_lock();
    os_ranks_require_none();
}
