/* Single calls that move more than the limit. */
#include "tests/programs/cold.h"

#include <sys/random.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/uio.h>

#define LARGE (40 * MEGABYTE + 123)

static char *data;
static int ends[2];

static int prepare(void)
{
    data = map_pages(LARGE);
    fill(data, LARGE, 1);
    return open("file", O_RDWR | O_CREAT | O_TRUNC, 0600);
}

SCENARIO(file)
{
    int file = prepare();
    char *in = map_pages(2 * LARGE);
    CHECK(write(file, data, LARGE) == LARGE && lseek(file, 0, SEEK_CUR) == LARGE);
    CHECK(pwrite(file, data, LARGE, 5) == LARGE && lseek(file, 5, SEEK_SET) == 5);
    CHECK(read(file, in, 2 * LARGE) == LARGE && holds(in, LARGE, 1) && read(file, in, LARGE) == 0);
    CHECK(pread(file, in, LARGE, -1) == -1 && errno == EINVAL);
}

SCENARIO(vectors)
{
    int file = prepare();
    char *in = map_pages(LARGE);
    struct iovec parts[1000];
    for (size_t i = 0, step = LARGE / 999; i < 1000; i++)
        parts[i] = (struct iovec){data + i * step, i < 999 ? step : LARGE % 999};
    CHECK(pwritev2(file, parts, 1000, -1, 0) == LARGE);
    CHECK(preadv(file, (struct iovec[]){{in, 7}, {NULL, 0}, {in + 7, LARGE - 7}}, 3, 0) == LARGE);
    CHECK(holds(in, LARGE, 1));
}

static void ignore(int number)
{
    (void)number;
}

SCENARIO(signals_do_not_shorten)
{
    int file = prepare();
    CHECK(sigaction(SIGALRM, &(struct sigaction){.sa_handler = ignore}, NULL) == 0);
    CHECK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 1000}, {0, 1000}}, NULL) == 0);
    CHECK(write(file, data, LARGE) == LARGE && pread(file, data, LARGE, 0) == LARGE);
    CHECK(write(open("/dev/null", O_WRONLY), data, LARGE) == LARGE);
}

SCENARIO(stops_where_one_call_would)
{
    int file = prepare();
    CHECK(munmap(data + 32 * MEGABYTE, PAGE) == 0 && write(file, data, LARGE) == 32 * MEGABYTE);
    /* The limit on a file's size binds the swap file too, so it lies far beyond the end of that. */
    size_t far = 1024 * MEGABYTE;
    CHECK(setrlimit(RLIMIT_FSIZE, &(struct rlimit){far + 8 * MEGABYTE, RLIM_INFINITY}) == 0);
    CHECK(pwrite(file, data, LARGE, (off_t)far) == 8 * MEGABYTE);
    CHECK(setrlimit(RLIMIT_FSIZE, &(struct rlimit){RLIM_INFINITY, RLIM_INFINITY}) == 0);
}

static void *send_all(void *as_message)
{
    struct msghdr message = {.msg_iov = &(struct iovec){data, LARGE}, .msg_iovlen = 1};
    CHECK((as_message ? sendmsg(ends[1], &message, 0) : write(ends[1], data, LARGE)) == LARGE);
    return NULL;
}

SCENARIO(pipe)
{
    prepare();
    char *in = map_pages(LARGE);
    CHECK(pipe(ends) == 0);
    pthread_t thread = start_thread(send_all, NULL);
    for (ssize_t done = 0, got; done < (ssize_t)LARGE; done += got)
        CHECK((got = read(ends[0], in + done, LARGE - done)) > 0);
    join(thread);
    CHECK(holds(in, LARGE, 1));
}

SCENARIO(stream_socket)
{
    prepare();
    char *in = map_pages(LARGE);
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    pthread_t thread = start_thread(send_all, data);
    CHECK(recv(ends[0], in, LARGE, MSG_WAITALL) == LARGE && holds(in, LARGE, 1));
    join(thread);
    ssize_t sent = send(ends[1], data, LARGE, MSG_DONTWAIT);
    CHECK(sent > 0 && recv(ends[0], in, LARGE, MSG_PEEK) == sent && recv(ends[0], in, LARGE, 0) == sent);
}

SCENARIO(datagram_into_a_large_buffer)
{
    prepare();
    CHECK(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends) == 0 && write(ends[1], "abc", 3) == 3);
    CHECK(recv(ends[0], data, LARGE, MSG_PEEK) == 3 && recv(ends[0], data, LARGE, MSG_WAITALL) == 3);
    CHECK(memcmp(data, "abc", 3) == 0);
}

SCENARIO(devices)
{
    prepare();
    CHECK(read(open("/dev/zero", O_RDONLY), data, LARGE) == LARGE && !data[0] && !memcmp(data, data + 1, LARGE - 1));
    CHECK(getrandom(data, LARGE, 0) == LARGE && memcmp(data + LARGE - 16, (char[16]){0}, 16) != 0);
}
