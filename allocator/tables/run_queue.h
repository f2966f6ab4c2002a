/* Open pages in the order that they came in, as runs of neighbours. Nothing is ever taken from the middle: a page
 * belongs to a run only while it carries the run's serial, and runs that have lost all their pages are swept out when
 * the ring is full. */
#pragma once

#include "allocator/tables/span.h"

struct run {
    uintptr_t start;
    uint32_t pages;
    uint32_t serial;
};

struct run_queue {
    struct run *ring;
    size_t capacity; /* a power of two */
    size_t head, tail;
};

typedef bool run_is_live(void *context, const struct run *run);

/* Appends a page and returns its serial: that of the newest run if the page extends it, else the next of `*serials`.
 * Returns 0 when there is no memory. */
uint32_t run_queue_push(struct run_queue *queue, uintptr_t address, uint32_t *serials, run_is_live *is_live,
                        void *context);
/* Takes the oldest page, with the serial that it must still carry to count. */
bool run_queue_pop(struct run_queue *queue, uintptr_t *address, uint32_t *serial);
void run_queue_destroy(struct run_queue *queue);

static inline size_t run_queue_bytes(const struct run_queue *queue)
{
    return queue->capacity * sizeof(struct run);
}
