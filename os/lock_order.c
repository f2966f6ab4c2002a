#include "os/lock_order.h"

#include "os/memory.h"
#include "os/message.h"
#include "os/sys.h"

#include <stdatomic.h>

/* The kernel's ceiling on thread ids. Only the pages of the table that are touched take memory. */
#define MOST_TIDS ((size_t)1 << 22)

static const char *const descriptions[] = {
#define RANK(name, description) description,
#include "os/lock_order.def"
#undef RANK
};

/* A bit for each rank, by thread id: handlers cannot use thread-local storage. */
static uint8_t *_Atomic held_by;
_Static_assert(LOCK_RANKS <= 8, "the ranks fit in a byte");

static uint8_t *held_here(void)
{
    if (!held_by) {
        uint8_t *none = NULL, *table = os_map(MOST_TIDS);
        if (!table)
            os_die("no memory to check the order of locks");
        if (!atomic_compare_exchange_strong(&held_by, &none, table))
            os_unmap(table, MOST_TIDS);
    }
    return &held_by[(size_t)os_syscall(SYS_gettid) % MOST_TIDS];
}

static const char *describe_last(unsigned held)
{
    return descriptions[31 - __builtin_clz(held)];
}

void os_rank_take(enum lock_rank rank)
{
    uint8_t *held = held_here();
    if (*held >> rank)
        os_die("wrong lock order: a thread takes %s while it holds %s", descriptions[rank], describe_last(*held));
    *held |= 1 << rank;
}

void os_rank_drop(enum lock_rank rank)
{
    os_rank_require(rank);
    *held_here() &= ~(1 << rank);
}

void os_rank_require(enum lock_rank rank)
{
    if (!(*held_here() >> rank & 1))
        os_die("missing lock: a thread does not hold %s", descriptions[rank]);
}

void os_ranks_require_none(void)
{
    uint8_t held = *held_here();
    if (held)
        os_die("a thread returns to the program while it holds %s", describe_last(held));
}

void os_ranks_inherit(int parent_tid)
{
    uint8_t *own = held_here(), held = held_by[(size_t)parent_tid % MOST_TIDS];
    os_discard(held_by, MOST_TIDS);
    *own = held;
}
