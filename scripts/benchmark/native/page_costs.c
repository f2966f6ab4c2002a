/* The bare cost of taking pages away and putting them back, with no codec and no bookkeeping: microseconds a page, for
 * each mechanism and length of run. Each round trip includes one trap. */
#include <err.h>
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define PAGE ((size_t)4096)
#define AREA_BYTES (8192 * PAGE)
#define ROUNDS 4

/* From Linux 6.8. */
struct move_request {
    __u64 to, from, length, mode;
    __s64 moved;
};
#define REQUEST_MOVE _IOWR(UFFDIO, 0x05, struct move_request)

enum mechanism {
    BY_PROTECTION,
    BY_COPY,
    BY_MOVE,
    MECHANISMS
};

static enum mechanism mechanism;
static size_t run_bytes;
static int faults;
static char *spare_frames, contents[64 * PAGE] __attribute__((aligned(4096)));
static atomic_bool done;

static int move(const char *to, const char *from)
{
    return ioctl(faults, REQUEST_MOVE, &(struct move_request){(__u64)to, (__u64)from, run_bytes, 0, 0});
}

static void put_back(int number, siginfo_t *info, void *context)
{
    (void)number;
    (void)context;
    char *run = info->si_addr;
    int result = 0;
    if (mechanism == BY_PROTECTION) {
        result = mprotect(run, run_bytes, PROT_READ | PROT_WRITE) | madvise(run, run_bytes, MADV_POPULATE_WRITE);
        memcpy(run, contents, run_bytes);
    } else if (mechanism == BY_COPY) {
        result = ioctl(faults, UFFDIO_COPY, &(struct uffdio_copy){(__u64)run, (__u64)contents, run_bytes, 0, 0});
    } else {
        result = move(run, spare_frames);
    }
    if (result != 0)
        _exit(1);
}

static int take_away(char *run)
{
    if (mechanism == BY_MOVE)
        return move(spare_frames, run);
    return (mechanism == BY_PROTECTION ? mprotect(run, run_bytes, PROT_NONE) : 0) |
           madvise(run, run_bytes, MADV_DONTNEED);
}

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec * 1e6 + (double)time.tv_nsec / 1e3;
}

static void measure(void)
{
    size_t size = AREA_BYTES + sizeof contents;
    char *area = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (area == MAP_FAILED)
        err(1, "mmap");
    madvise(area, size, MADV_NOHUGEPAGE);
    memset(area, 1, AREA_BYTES);
    spare_frames = area + AREA_BYTES;
    struct uffdio_register watched = {{(__u64)area, size}, UFFDIO_REGISTER_MODE_MISSING, 0};
    bool works = mechanism == BY_PROTECTION || ioctl(faults, UFFDIO_REGISTER, &watched) == 0;
    double start = now();
    for (size_t at = 0; works && at < ROUNDS * AREA_BYTES; at += run_bytes)
        if ((works = take_away(area + at % AREA_BYTES) == 0))
            *(volatile char *)(area + at % AREA_BYTES) = 2;
    if (works)
        printf(" %8.1f", (now() - start) * PAGE / ROUNDS / AREA_BYTES);
    else
        printf(" %8s", "refused");
    munmap(area, size);
}

static void *spin(void *unused)
{
    while (!done)
        continue;
    return unused;
}

static void print_table(const char *title)
{
    static const char *const names[MECHANISMS] = {"mprotect", "UFFDIO_COPY", "UFFDIO_MOVE"};
    printf("%-24s %8s %8s %8s %8s\n", title, "4 KiB", "16 KiB", "64 KiB", "256 KiB");
    for (mechanism = 0; mechanism < MECHANISMS; mechanism++) {
        printf("%-24s", names[mechanism]);
        for (run_bytes = PAGE; run_bytes <= sizeof contents; run_bytes *= 4)
            measure();
        printf("\n");
    }
}

int main(void)
{
    struct sigaction action = {.sa_sigaction = put_back, .sa_flags = SA_SIGINFO};
    sigaction(SIGSEGV, &action, NULL);
    sigaction(SIGBUS, &action, NULL);
    faults = (int)syscall(SYS_userfaultfd, O_CLOEXEC | UFFD_USER_MODE_ONLY);
    ioctl(faults, UFFDIO_API, &(struct uffdio_api){UFFD_API, UFFD_FEATURE_SIGBUS, 0});
    print_table("one thread");
    pthread_t thread;
    if (pthread_create(&thread, NULL, spin, NULL) != 0)
        errx(1, "cannot start a thread");
    print_table("a second thread running");
    done = true;
    return pthread_join(thread, NULL);
}
