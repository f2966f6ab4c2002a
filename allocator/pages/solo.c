#include "allocator/pages/solo.h"

#include "allocator/engine/engine.h"
#include "os/thread.h"

/* With more threads than this, looking at them all would cost more than it saves. */
#define MOST_THREADS 128

enum {
    FREE,
    HELD,
    HELD_WITH_WAITERS
};

static atomic_uint hold;

static bool others_are_asleep(void)
{
    unsigned threads = 0, awake = 0;
    for (const struct pin_set *pins = threads_pins(); pins; pins = pins->next) {
        awake += threads_record_of(pins)->rest != REST_ASLEEP;
        if (awake > 1 || ++threads > MOST_THREADS)
            return false;
    }
    return true;
}

bool solo_begin(void)
{
    if (engine_is_alone())
        return true;
    unsigned free = FREE;
    if (!others_are_asleep() || !atomic_compare_exchange_strong(&hold, &free, HELD))
        return false;
    /* A thread that wakes says so and then reads `hold`. So either it sees the hold, or this look sees it awake. */
    if (!others_are_asleep()) {
        solo_end();
        return false;
    }
    return true;
}

void solo_end(void)
{
    if (atomic_exchange(&hold, FREE) == HELD_WITH_WAITERS)
        os_wake(&hold);
}

void solo_wake(struct thread_record *thread)
{
    atomic_exchange(&thread->rest, REST_AWAKE);
    for (unsigned seen; (seen = hold) != FREE;)
        if (seen == HELD_WITH_WAITERS || atomic_compare_exchange_strong(&hold, &seen, HELD_WITH_WAITERS))
            os_wait(&hold, HELD_WITH_WAITERS, 0);
}
