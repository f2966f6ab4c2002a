#include "allocator/tables/run_queue.h"

#include "os/memory.h"

/* Bounds the work of asking whether a run is live, and how far order within a run can be wrong. */
#define LONGEST_RUN 64

static struct run *run_at(const struct run_queue *queue, size_t position)
{
    return &queue->ring[position & (queue->capacity - 1)];
}

static void sweep(struct run_queue *queue, run_is_live *is_live, void *context)
{
    size_t kept = queue->head;
    for (size_t at = queue->head; at != queue->tail; at++)
        if (is_live(context, run_at(queue, at)))
            *run_at(queue, kept++) = *run_at(queue, at);
    queue->tail = kept;
}

static void enlarge(struct run_queue *queue)
{
    size_t old = queue->capacity, capacity = size_max(2 * old, PAGE_BYTES / sizeof(struct run));
    struct run *ring = os_grow(queue->ring, old * sizeof *ring, capacity * sizeof *ring);
    if (!ring)
        return;
    for (size_t at = queue->head; at != queue->tail; at++)
        ring[at & (capacity - 1)] = ring[at & (old - 1)];
    queue->ring = ring;
    queue->capacity = capacity;
}

uint32_t run_queue_push(struct run_queue *queue, uintptr_t address, uint32_t *serials, run_is_live *is_live,
                        void *context)
{
    struct run *newest = queue->head != queue->tail ? run_at(queue, queue->tail - 1) : NULL;
    if (newest && newest->pages < LONGEST_RUN && address == newest->start + newest->pages * PAGE_BYTES) {
        newest->pages++;
        return newest->serial;
    }
    if (queue->tail - queue->head == queue->capacity) {
        sweep(queue, is_live, context);
        if (4 * (queue->tail - queue->head) >= 3 * queue->capacity)
            enlarge(queue);
        if (queue->tail - queue->head == queue->capacity)
            return 0;
    }
    if (++*serials == 0)
        ++*serials;
    *run_at(queue, queue->tail++) = (struct run){address, 1, *serials};
    return *serials;
}

bool run_queue_pop(struct run_queue *queue, uintptr_t *address, uint32_t *serial)
{
    if (queue->head == queue->tail)
        return false;
    struct run *oldest = run_at(queue, queue->head);
    *address = oldest->start;
    *serial = oldest->serial;
    oldest->start += PAGE_BYTES;
    if (--oldest->pages == 0)
        queue->head++;
    return true;
}

void run_queue_destroy(struct run_queue *queue)
{
    os_unmap(queue->ring, run_queue_bytes(queue));
    *queue = (struct run_queue){0};
}
