#include "os/lock.h"

#include <criterion/criterion.h>
#include <pthread.h>
#include <sched.h>
#include <stdint.h>

#define THREADS 4
#define ROUNDS 5000

static struct os_lock lock;
static struct os_condition changed;
static volatile unsigned counter;

static void run_threads(void *(*body)(void *))
{
    pthread_t threads[THREADS];
    for (uintptr_t i = 0; i < THREADS; i++)
        cr_assert_eq(pthread_create(&threads[i], NULL, body, (void *)i), 0);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
}

static void *add(void *unused)
{
    for (int i = 0; i < ROUNDS; i++) {
        os_lock(&lock, RANK_SPACE);
        unsigned seen = counter;
        if (i % 100 == 0)
            sched_yield(); /* so that the others stop spinning and sleep */
        counter = seen + 1;
        os_unlock(&lock);
    }
    return unused;
}

Test(lock, admits_one_thread_at_a_time)
{
    run_threads(add);
    cr_assert_eq(counter, THREADS * ROUNDS);
    cr_assert_eq(lock.word, 0);
}

static void *take_turns(void *turn)
{
    for (int i = 0; i < ROUNDS / 10; i++) {
        os_lock(&lock, RANK_SPACE);
        while (counter % THREADS != (uintptr_t)turn)
            os_condition_wait(&changed, &lock);
        counter++;
        os_condition_broadcast(&changed);
        os_unlock(&lock);
    }
    return NULL;
}

Test(lock, no_wake_up_is_lost)
{
    run_threads(take_turns);
    cr_assert_eq(counter, THREADS * ROUNDS / 10);
    cr_assert_eq(changed.waiters, 0);
}
