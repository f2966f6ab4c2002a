/* A process whose evicted memory another reads. */
#include "tests/programs/cold.h"

#include <sys/uio.h>

#define SIZE (16 * PAGE)

/* The reader gets an error and never wrong bytes. What the owner has locked, it gets whole. */
SCENARIO(read_by_another_process)
{
    char *data = cold_bytes(SIZE, 1), *locked = cold_bytes(SIZE, 2), *copy = map_pages(SIZE);
    chill();
    pid_t child = fork();
    if (child == 0) {
        CHECK(mlock(locked, SIZE) == 0);
        press();
        evict(data, SIZE);
        raise(SIGSTOP);
        _exit(!holds(data, SIZE, 1));
    }
    CHECK(waitpid(child, NULL, WUNTRACED) == child);
    ssize_t cold = process_vm_readv(child, &(struct iovec){copy, SIZE}, 1, &(struct iovec){data, SIZE}, 1, 0);
    bool refused = cold == -1 && errno == EFAULT;
    ssize_t warm = process_vm_readv(child, &(struct iovec){copy, SIZE}, 1, &(struct iovec){locked, SIZE}, 1, 0);
    CHECK(kill(child, SIGCONT) == 0 && status_of(child) == 0);
    CHECK((is_managed() ? refused : cold == SIZE) && warm == SIZE && holds(copy, SIZE, 2) && holds(data, SIZE, 1));
}

__attribute__((noinline)) static void inspect_here(const char *text)
{
    puts(text);
}

SCENARIO(to_debug)
{
    char *text = cold_text("brought back");
    chill();
    inspect_here(text);
}
