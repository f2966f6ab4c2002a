#include "shim/calls/native_aio.h"

#include "allocator/base/gate.h"
#include "os/memory.h"
#include "shim/calls/pass.h"

#include <linux/aio_abi.h>

/* The header of the kernel's ring of events, which is mapped at the address that identifies the context. */
struct ring_header {
    uint32_t id, capacity, head, tail;
    uint32_t magic, features[2], header_bytes;
};

/* The fields by which an event identifies its request. Several requests in flight may have the same values. */
struct request {
    uint64_t context, block, data;
};

struct buffer {
    struct request request;
    bool awaited; /* set on one buffer of each request in flight, to count them */
};

struct ring {
    uint64_t context;
    uint32_t seen_tail;
};

struct array {
    void *items;
    size_t bytes;
};

static struct {
    struct os_lock lock;
    struct array ring_memory, buffer_memory, span_memory;
    size_t ring_count;
    bool attached;
    struct thread_record record; /* its pins list a span for each buffer, in the same order */
} aio;

static bool make_room(struct array *array, size_t bytes)
{
    void *items = bytes <= array->bytes ? array->items : os_grow(array->items, array->bytes, page_ceil(2 * bytes));
    if (items && bytes > array->bytes)
        *array = (struct array){items, page_ceil(2 * bytes)};
    return items != NULL;
}

static bool add_buffer(struct request request, uint64_t address, size_t size, bool awaited)
{
    struct pin_set *pins = &aio.record.pins;
    size_t count = pins->listed_count;
    gate_lock();
    bool fits = make_room(&aio.buffer_memory, (count + 1) * sizeof(struct buffer)) &&
                make_room(&aio.span_memory, (count + 1) * sizeof(struct span));
    if (fits) {
        ((struct buffer *)aio.buffer_memory.items)[count] = (struct buffer){request, awaited};
        ((struct span *)aio.span_memory.items)[count] = span_of_pages(address, size);
        pins->listed = aio.span_memory.items;
        pins->listed_count++;
    }
    gate_unlock();
    return fits;
}

static bool is_same_request(struct request a, struct request b)
{
    return a.context == b.context && a.block == b.block && a.data == b.data;
}

static void unpin(struct request request, bool whole_context)
{
    struct buffer *buffers = aio.buffer_memory.items;
    struct span *spans = aio.span_memory.items;
    size_t *count = &aio.record.pins.listed_count;
    gate_lock();
    for (size_t i = *count; i-- > 0;) {
        if (whole_context ? buffers[i].request.context == request.context
                          : is_same_request(buffers[i].request, request)) {
            buffers[i] = buffers[--*count];
            spans[i] = spans[*count];
        }
    }
    gate_unlock();
}

/* Requests that cannot be told apart keep their buffers until the last of them has ended. */
static void end_request(struct request request)
{
    struct buffer *buffers = aio.buffer_memory.items;
    size_t in_flight = 0;
    for (size_t i = 0; i < aio.record.pins.listed_count; i++)
        if (buffers[i].awaited && is_same_request(buffers[i].request, request))
            buffers[i].awaited = in_flight++ > 0;
    if (in_flight == 1)
        unpin(request, false);
}

static struct ring *find_ring(uint64_t context)
{
    struct ring *rings = aio.ring_memory.items;
    for (size_t i = 0; i < aio.ring_count; i++)
        if (rings[i].context == context)
            return &rings[i];
    return NULL;
}

/* Ends the requests whose events have arrived. It runs before each submission, and the ring has space for all the
 * requests in flight, so no event is overwritten unseen. */
static void read_new_events(uint64_t context)
{
    struct ring *ring = find_ring(context);
    struct ring_header header;
    struct io_event event;
    if (!ring || !copy_in(&header, (long)context, sizeof header) || header.tail >= header.capacity)
        return;
    for (; ring->seen_tail != header.tail; ring->seen_tail = (ring->seen_tail + 1) % header.capacity)
        if (copy_in(&event, (long)(context + sizeof header + ring->seen_tail * sizeof event), sizeof event))
            end_request((struct request){context, event.obj, event.data});
}

static bool read_request(const struct call *call, long index, struct request *request, struct iocb *block)
{
    request->context = (uint64_t)call->arguments[0];
    if (!copy_in(&request->block, call->arguments[2] + index * (long)sizeof request->block, sizeof request->block) ||
        !copy_in(block, (long)request->block, sizeof *block))
        return false;
    request->data = block->aio_data;
    return true;
}

static bool begin_request(struct request request, const struct iocb *block)
{
    unsigned command = block->aio_lio_opcode;
    bool is_plain = command == IOCB_CMD_PREAD || command == IOCB_CMD_PWRITE;
    size_t parts = command == IOCB_CMD_PREADV || command == IOCB_CMD_PWRITEV ? size_min(block->aio_nbytes, IOV_MAX) : 0;
    if (!add_buffer(request, block->aio_buf, is_plain ? block->aio_nbytes : 0, true))
        return false;
    struct iovec part;
    for (size_t i = 0; i < parts && copy_in(&part, (long)(block->aio_buf + i * sizeof part), sizeof part); i++) {
        if (!add_buffer(request, (uintptr_t)part.iov_base, part.iov_len, false)) {
            end_request(request);
            return false;
        }
    }
    return true;
}

long call_io_submit(struct task *task, struct call *call)
{
    struct request request;
    struct iocb block;
    long begun = 0;
    bool fits = true;
    os_lock(&aio.lock, RANK_AIO);
    read_new_events((uint64_t)call->arguments[0]);
    while (fits && begun < call->arguments[1] && read_request(call, begun, &request, &block))
        begun += fits = begin_request(request, &block);
    os_unlock(&aio.lock);
    long result = fits ? call_pass(task, call) : -EAGAIN;
    os_lock(&aio.lock, RANK_AIO);
    for (long refused = result > 0 ? result : 0; refused < begun; refused++)
        if (read_request(call, refused, &request, &block))
            end_request(request);
    os_unlock(&aio.lock);
    return result;
}

long call_io_getevents(struct task *task, struct call *call)
{
    long result = call->number == SYS_io_pgetevents ? call_masked_wait(task, call) : call_pass(task, call);
    os_lock(&aio.lock, RANK_AIO);
    read_new_events((uint64_t)call->arguments[0]);
    os_unlock(&aio.lock);
    return result;
}

long call_io_setup(struct task *task, struct call *call)
{
    uint64_t context;
    os_lock(&aio.lock, RANK_AIO);
    gate_enter_alone();
    if (!aio.attached)
        threads_attach(&aio.record);
    aio.attached = true;
    bool fits = make_room(&aio.ring_memory, (aio.ring_count + 1) * sizeof(struct ring));
    gate_leave_alone();
    long result = fits ? call_pass(task, call) : -ENOMEM;
    if (result == 0 && copy_in(&context, call->arguments[1], sizeof context))
        ((struct ring *)aio.ring_memory.items)[aio.ring_count++] = (struct ring){context, 0};
    os_unlock(&aio.lock);
    return result;
}

/* The kernel waits for the context's requests. Another context may get its address at once, hence the lock. */
long call_io_destroy(struct task *task, struct call *call)
{
    os_lock(&aio.lock, RANK_AIO);
    long result = call_pass(task, call);
    struct ring *ring = result == 0 ? find_ring((uint64_t)call->arguments[0]) : NULL;
    if (ring) {
        unpin((struct request){.context = ring->context}, true);
        *ring = ((struct ring *)aio.ring_memory.items)[--aio.ring_count];
    }
    os_unlock(&aio.lock);
    return result;
}

void native_aio_after_fork(void)
{
    aio.lock = (struct os_lock){0};
    if (!aio.attached)
        return;
    aio.ring_count = aio.record.pins.listed_count = 0;
}
