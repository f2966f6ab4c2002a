#include "allocator/base/gate.h"

#include "tests/random.h"

#include <criterion/criterion.h>
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define THREADS 4
#define ROUNDS 2000

/* The timeout only ends a deadlock. */
TestSuite(gate, .timeout = 300);

static void enter(bool alone)
{
    alone ? gate_enter_alone() : gate_enter_shared();
}

static void leave(bool alone)
{
    alone ? gate_leave_alone() : gate_leave_shared();
}

/* A thread that goes in and out once. */
struct caller {
    bool alone;
    pthread_t thread;
    atomic_int tid;
    atomic_int turn; /* 1 if it was the first caller to get in; 0 until it has */
};

static void *pass_through(void *argument)
{
    static int turns;
    struct caller *caller = argument;
    caller->tid = gettid();
    enter(caller->alone);
    caller->turn = ++turns;
    leave(caller->alone);
    return NULL;
}

static bool sleeps_on_a_futex(int tid)
{
    char path[64], text[32] = "";
    snprintf(path, sizeof path, "/proc/self/task/%d/syscall", tid);
    int file = open(path, O_RDONLY);
    bool known = file >= 0 && read(file, text, sizeof text - 1) > 0;
    close(file);
    return known && strtol(text, NULL, 10) == SYS_futex;
}

/* Returns once the thread has got in, or waits at the gate. The lock must be free, or it would wait for that. */
static void call(struct caller *caller, bool alone)
{
    *caller = (struct caller){.alone = alone};
    cr_assert_eq(pthread_create(&caller->thread, NULL, pass_through, caller), 0);
    while (!caller->turn && !(caller->tid && sleeps_on_a_futex(caller->tid)))
        usleep(100);
}

static int turn_of(struct caller *caller)
{
    cr_assert_eq(pthread_join(caller->thread, NULL), 0);
    return caller->turn;
}

Test(gate, only_sharers_are_inside_together)
{
    for (int kinds = 0; kinds < 4; kinds++) {
        bool first_alone = kinds & 1, second_alone = kinds & 2;
        struct caller second;
        enter(first_alone);
        gate_unlock();
        call(&second, second_alone);
        cr_expect_eq(second.turn != 0, !first_alone && !second_alone, "%d then %d", first_alone, second_alone);
        gate_lock();
        leave(first_alone);
        cr_expect_gt(turn_of(&second), 0);
    }
}

Test(gate, a_new_sharer_lets_a_waiting_changer_go_first)
{
    struct caller changer, sharer;
    gate_enter_shared();
    gate_unlock();
    call(&changer, true);
    call(&sharer, false);
    gate_lock();
    gate_leave_shared();
    cr_expect_eq(turn_of(&changer), 1);
    cr_expect_eq(turn_of(&sharer), 2);
}

Test(gate, a_reader_without_the_lock_sees_changers_and_not_sharers)
{
    unsigned phase = gate_phase();
    gate_enter_shared();
    cr_expect(gate_is_unchanged_since(phase));
    gate_leave_shared();
    cr_expect(gate_is_unchanged_since(phase));
    gate_enter_alone();
    cr_expect_not(gate_is_unchanged_since(phase));
    cr_expect_not(gate_is_unchanged_since(gate_phase()));
    gate_leave_alone();
    cr_expect_not(gate_is_unchanged_since(phase));
    cr_expect(gate_is_unchanged_since(gate_phase()));
}

Test(gate, the_child_of_a_fork_does_not_wait_for_its_parents_threads)
{
    struct caller changer;
    gate_enter_alone();
    gate_unlock();
    call(&changer, true);
    gate_lock();
    int parent_tid = gettid(), status;
    pid_t child = fork();
    if (child == 0) {
        alarm(100);
        os_ranks_inherit(parent_tid);
        gate_after_fork();
        gate_leave_alone();
        gate_enter_shared();
        _exit(0);
    }
    gate_leave_alone();
    cr_expect(waitpid(child, &status, 0) == child && status == 0);
    cr_expect_eq(turn_of(&changer), 1);
}

/* The model: how many of each kind are inside, and how many changers have left. */
static atomic_uint sharers, changers, changes, violations;

static void *come_and_go(void *seed)
{
    uint64_t state = (uintptr_t)seed;
    for (int round = 0; round < ROUNDS; round++) {
        bool alone = random_below(&state, 4) == 0;
        enter(alone);
        alone ? changers++ : sharers++;
        if (random_below(&state, 8) == 0) {
            gate_unlock();
            sched_yield();
            gate_lock();
        }
        violations += changers != alone || (alone && sharers) || gate_is_held_alone() != alone;
        violations += gate_phase() != changes;
        alone ? changers-- : sharers--;
        changes += alone;
        leave(alone);
    }
    return NULL;
}

Test(gate, random_visits_agree_with_a_model)
{
    pthread_t threads[THREADS];
    for (uintptr_t i = 0; i < THREADS; i++)
        cr_assert_eq(pthread_create(&threads[i], NULL, come_and_go, (void *)i), 0);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    cr_expect_eq(violations, 0);
    cr_expect_gt(changes, 0);
}
