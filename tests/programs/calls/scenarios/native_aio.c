/* io_setup and its kin, and io_uring. */
#include "tests/programs/memory_scenario.h"

#include <linux/aio_abi.h>
#include <linux/io_uring.h>
#include <poll.h>
#include <sys/uio.h>

#define DEPTH 8
#define BLOCK (16 * PAGE)

static aio_context_t context;
static int file;

static void start(size_t pages)
{
    char *contents = map_pages(pages * PAGE);
    stamp(contents, pages, 0);
    file = open("data", O_RDWR | O_CREAT | O_TRUNC, 0600);
    CHECK(write(file, contents, pages * PAGE) == (ssize_t)(pages * PAGE) && fsync(file) == 0);
    munmap(contents, pages * PAGE);
    fcntl(file, F_SETFL, O_DIRECT); /* where the file system refuses, requests end as they are submitted */
    CHECK(syscall(SYS_io_setup, DEPTH, &context) == 0);
}

static void submit(struct iocb *request, int command, const void *buffer, size_t size, size_t offset)
{
    *request = (struct iocb){.aio_lio_opcode = (uint16_t)command,
                             .aio_fildes = (uint32_t)file,
                             .aio_buf = (uintptr_t)buffer,
                             .aio_nbytes = size,
                             .aio_offset = (int64_t)offset};
    CHECK(syscall(SYS_io_submit, context, 1, &request) == 1);
}

/* A size of 0 stands for any. */
static void await(long count, long size)
{
    struct io_event events[DEPTH];
    CHECK(syscall(SYS_io_getevents, context, count, count, events, NULL) == count);
    for (long i = 0; i < count; i++)
        CHECK(size ? events[i].res == size : events[i].res > 0);
}

/* More than the limit goes through it, so buffers must be let go again. */
SCENARIO(reads_and_writes)
{
    size_t pages = 24 * MEGABYTE / PAGE;
    struct iocb requests[DEPTH];
    start(pages);
    char *memory = map_pages(pages * PAGE);
    for (int command = IOCB_CMD_PREAD; command <= IOCB_CMD_PWRITE; command++) {
        for (size_t at = 0; at < pages * PAGE; at += BLOCK) {
            submit(&requests[at / BLOCK % DEPTH], command, memory + at, BLOCK, at);
            if (at / BLOCK % DEPTH == DEPTH - 1)
                await(DEPTH, BLOCK);
        }
        CHECK(stamped(memory, pages, command == IOCB_CMD_PREAD ? 0 : 7));
        stamp(memory, pages, 7);
    }
    CHECK(pread(file, memory, BLOCK, 100 * PAGE) == BLOCK && stamped(memory, BLOCK / PAGE, 107));
}

/* A request on an empty pipe keeps another that cannot be told from it in flight, for as long as is needed. */
SCENARIO(buffers_stay_while_in_flight)
{
    int channel[2];
    struct iocb request = {.aio_lio_opcode = IOCB_CMD_POLL, .aio_buf = POLLIN}, *list = &request;
    start(2 * BLOCK / PAGE);
    CHECK(pipe(channel) == 0);
    request.aio_fildes = (uint32_t)channel[0];
    CHECK(syscall(SYS_io_submit, context, 1, &list) == 1);
    char *memory = cold_pages(2 * BLOCK / PAGE);
    struct iovec parts[] = {{memory + BLOCK, BLOCK}, {memory, BLOCK}};
    submit(&request, IOCB_CMD_PREADV, parts, 2, 0);
    press();
    CHECK(resident_pages(memory, 2 * BLOCK) == 2 * BLOCK / PAGE);
    await(1, 2 * BLOCK);
    CHECK(write(channel[1], "", 1) == 1);
    await(1, 0);
    evict(memory, 2 * BLOCK);
    CHECK(stamped(memory + BLOCK, BLOCK / PAGE, 0) && stamped(memory, BLOCK / PAGE, BLOCK / PAGE));
}

SCENARIO(events_taken_from_the_ring)
{
    size_t pages = 24 * MEGABYTE / PAGE;
    struct iocb request;
    start(pages);
    volatile uint32_t *capacity = (uint32_t *)context + 1, *head = capacity + 1, *tail = capacity + 2;
    char *memory = map_pages(pages * PAGE);
    for (size_t at = 0; at < pages * PAGE; at += BLOCK) {
        submit(&request, IOCB_CMD_PREAD, memory + at, BLOCK, at);
        while (*head == *tail)
            usleep(50);
        *head = (*head + 1) % *capacity;
    }
    CHECK(stamped(memory, pages, 0));
}

SCENARIO(refused_and_destroyed_requests_let_go)
{
    start(BLOCK / PAGE);
    char *memory = cold_pages(BLOCK / PAGE);
    struct iocb request = {.aio_fildes = 999, .aio_buf = (uintptr_t)memory, .aio_nbytes = BLOCK}, *list = &request;
    CHECK(syscall(SYS_io_submit, context, 1, &list) == -1 && errno == EBADF);
    evict(memory, BLOCK);
    submit(&request, IOCB_CMD_PREAD, memory, BLOCK, 0);
    CHECK(syscall(SYS_io_destroy, context) == 0);
    evict(memory, BLOCK);
    CHECK(stamped(memory, BLOCK / PAGE, 0));
}

/* Prints whether it has a ring. With none, it ends as the argument says: by a status, or by "abort". */
SCENARIO(io_uring)
{
    char *memory = cold_pages(16);
    long ring = syscall(SYS_io_uring_setup, 1, &(struct io_uring_params){0});
    puts(ring >= 0 ? "ring" : strerrorname_np(errno));
    CHECK(stamped(memory, 16, 0));
    if (ring < 0 && strcmp(scenario_argument, "abort") == 0)
        abort();
    exit(ring < 0 ? (int)strtol(scenario_argument, NULL, 10) : 0);
}
