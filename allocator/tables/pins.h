/* The pages that must stay open for one thread. Only that thread adds to its set, and needs no lock for it: it then
 * opens the pages under the lock, and an evictor reads the sets under the same lock. */
#pragma once

#include "allocator/tables/span.h"

#include <stdatomic.h>

/* Addresses that the kernel keeps after the call that gave them. */
enum lasting_pin {
    PIN_THREAD_BLOCK, /* holds the stack protector's canary, which the codecs read inside our handlers */
    PIN_CLEAR_TID,
    PIN_ROBUST_LIST,
    PIN_RSEQ,
    LASTING_PINS
};

/* An instruction completes only when all its pages are open at once: up to two each for code, source and destination.
 */
#define RECENT_FAULTS 6
/* An iovec array has up to 1024 entries. */
#define CALL_PINS 1280

struct pin_set {
    atomic_size_t count;
    struct pin_set *next;
    struct span lasting[LASTING_PINS];
    const struct span *listed; /* any number more, which change only under the lock */
    size_t listed_count;
    uintptr_t recent[RECENT_FAULTS];
    unsigned recent_count;
    struct span call[CALL_PINS]; /* for the system call under way */
};

void pins_add(struct pin_set *pins, struct span span);
void pins_note_fault(struct pin_set *pins, uintptr_t page);

/* Ends the system call's pins. The instructions that faulted before the call have completed, so their pages are
 * released too. */
static inline void pins_release(struct pin_set *pins)
{
    atomic_store_explicit(&pins->count, 0, memory_order_release);
    pins->recent_count = 0;
}

/* Calls `visit` for the part within `bounds` of each span that the kernel may touch, and with `recent_too` of each
 * recent fault, in the whole list of sets. */
void pins_visit(const struct pin_set *list, struct span bounds, bool recent_too,
                void (*visit)(void *context, struct span span), void *context);
/* The lowest span within `bounds` that the kernel may touch; an empty one at the end of `bounds` if there is none. */
struct span pins_first(const struct pin_set *list, struct span bounds);
