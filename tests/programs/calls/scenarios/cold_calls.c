/* Evicted memory goes to the kernel, for one call or for longer. */
#include "tests/programs/cold.h"

#include <aio.h>
#include <dirent.h>
#include <linux/futex.h>
#include <net/if.h>
#include <poll.h>
#include <sched.h>
#include <setjmp.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/uio.h>

#define SIZE (3 * PAGE)

SCENARIO(directly)
{
    char *path = cold_text("file"), *out = cold_bytes(SIZE, 1), *in = cold_bytes(SIZE, 2);
    struct stat *status = COLD(struct stat, 0);
    struct epoll_event *wanted = COLD(struct epoll_event, EPOLLOUT, {.u32 = 7}), *got = COLD(struct epoll_event, 0);
    struct pollfd *polled = COLD(struct pollfd, STDOUT_FILENO, POLLOUT, 0);
    int *ends = cold_bytes(2 * sizeof(int), 0);
    chill();
    int file = open(path, O_RDWR | O_CREAT | O_TRUNC, 0600), watcher = epoll_create1(0);
    CHECK(write(file, out, SIZE) == SIZE && pread(file, in, SIZE, 0) == SIZE && holds(in, SIZE, 1));
    CHECK(fstat(file, status) == 0 && status->st_size == SIZE);
    CHECK(poll(polled, 1, -1) == 1 && polled->revents == POLLOUT);
    CHECK(pipe(ends) == 0 && epoll_ctl(watcher, EPOLL_CTL_ADD, ends[1], wanted) == 0);
    CHECK(epoll_wait(watcher, got, 1, -1) == 1 && got->data.u32 == 7);
}

SCENARIO(inside_libc)
{
    char *out = cold_bytes(16 * PAGE, 1), *in = cold_bytes(16 * PAGE, 2), *name = cold_bytes(PAGE, 0);
    FILE *file = fopen("file", "w+");
    CHECK(file && setvbuf(file, cold_bytes(PAGE, 0), _IOFBF, PAGE) == 0);
    DIR *directory = opendir(".");
    chill();
    CHECK(fwrite(out, PAGE, 16, file) == 16 && fseek(file, 0, SEEK_SET) == 0 && fread(in, PAGE, 16, file) == 16);
    CHECK(holds(in, 16 * PAGE, 1) && getcwd(name, PAGE) && name[0] == '/');
#ifdef __GLIBC__ /* whose buffer for a directory is this large */
    evict((char *)directory + PAGE, 4 * PAGE);
#endif
    bool found = false;
    for (struct dirent *entry; (entry = readdir(directory));)
        found |= strcmp(entry->d_name, "file") == 0;
    CHECK(found);
}

static struct iovec *cold_vector(uint64_t seed)
{
    struct iovec parts[2] = {{cold_bytes(SIZE, seed), SIZE}, {cold_bytes(SIZE, seed + 1), SIZE}};
    return cold_copy(parts, sizeof parts);
}

static bool vector_holds(const struct iovec *parts, uint64_t seed)
{
    return holds(parts[0].iov_base, SIZE, seed) && holds(parts[1].iov_base, SIZE, seed + 1);
}

SCENARIO(vectors)
{
    struct iovec *out = cold_vector(1), *in = cold_vector(3), *far = cold_vector(5), *near = cold_vector(7);
    int ends[2];
    CHECK(pipe(ends) == 0);
    chill();
    CHECK(writev(ends[1], out, 2) == 2 * SIZE && readv(ends[0], in, 2) == 2 * SIZE && vector_holds(in, 1));
    CHECK(process_vm_readv(getpid(), near, 2, far, 2, 0) == 2 * SIZE && vector_holds(near, 5));
}

SCENARIO(datagrams)
{
    int ends[2];
    CHECK(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends) == 0);
    size_t space = CMSG_SPACE(sizeof(int));
    struct cmsghdr *rights =
        COLD(struct cmsghdr, .cmsg_len = CMSG_LEN(sizeof(int)), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS);
    memcpy(CMSG_DATA(rights), &ends[0], sizeof(int));
    struct msghdr *out =
        COLD(struct msghdr, .msg_iov = cold_vector(1), .msg_iovlen = 2, .msg_control = rights, .msg_controllen = space);
    struct msghdr *in = COLD(struct msghdr, cold_bytes(128, 0), 128, cold_vector(3), .msg_iovlen = 2,
                             .msg_control = cold_bytes(space, 0), .msg_controllen = space);
    struct mmsghdr *many_out = COLD(struct mmsghdr, {.msg_iov = cold_vector(5), .msg_iovlen = 2}, 0);
    struct mmsghdr *many_in = COLD(struct mmsghdr, {.msg_iov = cold_vector(7), .msg_iovlen = 2}, 0);
    chill();
    CHECK(sendmsg(ends[0], out, 0) == 2 * SIZE && recvmsg(ends[1], in, 0) == 2 * SIZE);
    CHECK(vector_holds(in->msg_iov, 1) && CMSG_FIRSTHDR(in)->cmsg_type == SCM_RIGHTS);
    CHECK(sendmmsg(ends[0], many_out, 1, 0) == 1 && recvmmsg(ends[1], many_in, 1, 0, NULL) == 1);
    CHECK(many_in->msg_len == 2 * SIZE && vector_holds(many_in->msg_hdr.msg_iov, 5));
}

SCENARIO(ioctls)
{
    int ends[2], *count = COLD(int, -1);
    struct ifconf *list = COLD(struct ifconf, PAGE, {cold_bytes(PAGE, 0)});
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0 && write(ends[0], "abc", 3) == 3);
    chill();
    CHECK(ioctl(ends[1], FIONREAD, count) == 0 && *count == 3 && ioctl(ends[1], SIOCGIFCONF, list) == 0);
    printf("%s\n", list->ifc_len ? list->ifc_req[0].ifr_name : "no interface");
}

SCENARIO(inline_syscall)
{
    char *text = cold_text("written by the instruction\n");
    long result = SYS_write, size = (long)strlen(text);
    chill();
    __asm__ volatile("syscall" : "+a"(result) : "D"(1L), "S"(text), "d"(size) : "rcx", "r11", "memory");
    CHECK(result == size);
}

SCENARIO(bad_pointers)
{
    char *edge = cold_bytes(2 * PAGE, 1), *fixed = cold_bytes(PAGE, 2), *wild = edge + PAGE;
    struct iovec *vector = COLD(struct iovec, wild, 1);
    int file = open("file", O_RDWR | O_CREAT | O_TRUNC, 0600);
    chill();
    CHECK(mprotect(wild, PAGE, PROT_NONE) == 0 && mprotect(fixed, PAGE, PROT_READ) == 0);
    CHECK(write(file, edge, 2 * PAGE) == PAGE);
    CHECK(write(file, wild, 1) == -1 && errno == EFAULT);
    CHECK(writev(file, vector, 1) == -1 && errno == EFAULT);
    CHECK(syscall(SYS_writev, file, wild, 1) == -1 && errno == EFAULT);
    CHECK(pread(file, fixed, PAGE, 0) == -1 && errno == EFAULT && holds(fixed, PAGE, 2));
    CHECK(open(wild, O_RDONLY) == -1 && errno == EFAULT);
    CHECK(syscall(SYS_execve, "/bin/true", wild, NULL) == -1 && errno == EFAULT);
    CHECK(syscall(SYS_execve, "/bin/true", (char *[]){"true", NULL}, wild) == -1 && errno == EFAULT);
    CHECK(syscall(SYS_rt_sigaction, SIGUSR1, wild, NULL, 8) == -1 && errno == EFAULT);
    CHECK(syscall(SYS_rt_sigprocmask, SIG_BLOCK, NULL, fixed, 8) == -1 && errno == EFAULT);
    CHECK(syscall(SYS_sigaltstack, -PAGE, NULL) == -1 && errno == EFAULT);
    CHECK(syscall(SYS_rt_sigsuspend, 1UL << 63, 8) == -1 && errno == EFAULT);
}

static atomic_int sleeper;
static int channel[2];
static sigjmp_buf escape;

static void *read_into(void *buffer)
{
    if (sigsetjmp(escape, 1)) {
        sleeper = -sleeper;
        /* It makes no system call, which would end the pins anyway. */
        while (sleeper)
            continue;
        return NULL;
    }
    sleeper = gettid();
    CHECK(read(channel[0], buffer, SIZE) == SIZE);
    return NULL;
}

static pthread_t block_on(char *buffer)
{
    CHECK(pipe(channel) == 0);
    chill();
    pthread_t thread = start_thread(read_into, buffer);
    await_call(&sleeper, SYS_read);
    press();
    CHECK(resident_pages(buffer, SIZE) == SIZE / PAGE);
    return thread;
}

SCENARIO(blocked_read)
{
    char *in = cold_bytes(SIZE, 1), *out = cold_bytes(SIZE, 2);
    pthread_t thread = block_on(in);
    CHECK(write(channel[1], out, SIZE) == SIZE);
    join(thread);
    chill();
    CHECK(holds(in, SIZE, 2));
}

SCENARIO(cancellation_ends_the_pin)
{
    char *in = cold_bytes(SIZE, 1);
    pthread_t thread = block_on(in);
    CHECK(pthread_cancel(thread) == 0 && join(thread) == PTHREAD_CANCELED);
    chill();
    CHECK(holds(in, SIZE, 1));
}

static void jump_out(int number)
{
    siglongjmp(escape, number);
}

SCENARIO(jump_ends_the_pin)
{
    char *in = cold_bytes(SIZE, 1);
    signal(SIGUSR1, jump_out);
    pthread_t thread = block_on(in);
    CHECK(pthread_kill(thread, SIGUSR1) == 0);
    while (sleeper > 0)
        sched_yield();
    chill();
    sleeper = 0;
    join(thread);
    CHECK(holds(in, SIZE, 1));
}

static void *lock(void *mutex)
{
    sleeper = gettid();
    CHECK(pthread_mutex_lock(mutex) == 0 && pthread_mutex_unlock(mutex) == 0);
    return NULL;
}

static pthread_mutex_t *cold_mutex(int protocol, int robustness, int sharing)
{
    pthread_mutexattr_t kind;
    pthread_mutex_t *mutex = cold_bytes(sizeof(pthread_mutex_t), 0);
    pthread_mutexattr_init(&kind);
    pthread_mutexattr_setprotocol(&kind, protocol);
    pthread_mutexattr_setrobust(&kind, robustness);
    pthread_mutexattr_setpshared(&kind, sharing);
    CHECK(pthread_mutex_init(mutex, &kind) == 0);
    return mutex;
}

SCENARIO(blocked_futexes)
{
    for (int kind = 0; kind < 3; kind++) {
        pthread_mutex_t *mutex = cold_mutex(kind == 1 ? PTHREAD_PRIO_INHERIT : PTHREAD_PRIO_NONE, PTHREAD_MUTEX_STALLED,
                                            kind == 2 ? PTHREAD_PROCESS_SHARED : PTHREAD_PROCESS_PRIVATE);
        CHECK(pthread_mutex_lock(mutex) == 0);
        chill();
        sleeper = 0;
        pthread_t thread = start_thread(lock, mutex);
        await_call(&sleeper, SYS_futex);
        press();
        CHECK(pthread_mutex_unlock(mutex) == 0);
        join(thread);
    }
}

static void *die_holding(void *mutexes)
{
    for (pthread_mutex_t **mutex = mutexes; *mutex; mutex++)
        CHECK(pthread_mutex_lock(*mutex) == 0);
    chill();
    return NULL;
}

SCENARIO(robust_mutexes)
{
    pthread_mutex_t *mutexes[4] = {0};
    for (int i = 0; i < 3; i++)
        mutexes[i] = cold_mutex(i == 1 ? PTHREAD_PRIO_INHERIT : PTHREAD_PRIO_NONE, PTHREAD_MUTEX_ROBUST, 0);
    join(start_thread(die_holding, mutexes));
    for (int i = 0; i < 3; i++)
        CHECK(pthread_mutex_trylock(mutexes[i]) == EOWNERDEAD);
}

#ifdef __GLIBC__
#include <sys/rseq.h>

/* A thread's area lies on its stack, and the kernel writes to it whenever the thread is scheduled. */
static void *sleep_with_rseq(void *unused)
{
    const struct rseq *area = (struct rseq *)((char *)__builtin_thread_pointer() + __rseq_offset);
    char byte, local[SIZE];
    fill(local, SIZE, 1);
    sleeper = gettid();
    CHECK(read(channel[0], &byte, 1) == 1 && (!__rseq_size || (int)area->cpu_id >= 0) && holds(local, SIZE, 1));
    return unused;
}

SCENARIO(rseq)
{
    CHECK(pipe(channel) == 0);
    pthread_t thread = start_thread(sleep_with_rseq, NULL);
    await_call(&sleeper, SYS_read);
    press();
    CHECK(write(channel[1], "", 1) == 1);
    join(thread);
}
#endif

SCENARIO(direct_io)
{
    char *out = cold_bytes(2 * MEGABYTE, 1), *in = cold_bytes(2 * MEGABYTE, 2);
    int file = open("file", O_RDWR | O_CREAT | O_TRUNC | O_DIRECT, 0600);
    chill();
    CHECK(file >= 0 && write(file, out, 2 * MEGABYTE) == 2 * MEGABYTE);
    CHECK(pread(file, in, 2 * MEGABYTE, 0) == 2 * MEGABYTE);
    chill();
    CHECK(holds(in, 2 * MEGABYTE, 1));
}

/* The pipe keeps the very frames, so they must not be reused for other pages. */
SCENARIO(vmsplice)
{
    struct iovec *out = cold_vector(1), *in = cold_vector(3);
    CHECK(pipe(channel) == 0);
    chill();
    CHECK(vmsplice(channel[1], out, 2, 0) == 2 * SIZE);
    chill();
    press();
    CHECK(vmsplice(channel[0], in, 2, 0) == 2 * SIZE && vector_holds(in, 1) && vector_holds(out, 1));
}

SCENARIO(asynchronous_io)
{
    char *in = cold_bytes(SIZE, 1), *out = cold_bytes(SIZE, 2);
    CHECK(pipe(channel) == 0);
    struct aiocb *request = COLD(struct aiocb, .aio_fildes = channel[0], .aio_buf = in, .aio_nbytes = SIZE);
    request->aio_sigevent.sigev_notify = SIGEV_NONE;
    chill();
    CHECK(aio_read(request) == 0);
    press();
    CHECK(write(channel[1], out, SIZE) == SIZE && aio_suspend((const struct aiocb *[]){request}, 1, NULL) == 0);
    CHECK(aio_return(request) == SIZE && holds(in, SIZE, 2));
}
