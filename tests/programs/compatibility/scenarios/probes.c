/* A program with a probe on a function of its own. */
#include "tests/programs/memory_scenario.h"

#include <linux/perf_event.h>

extern char program_start[] __asm__("__ehdr_start");

static int add_one(int value)
{
    return value + 1;
}

/* Prints the number of returns that the kernel has seen, or "refused". */
SCENARIO(on_return)
{
    char type[16] = "", *path = realpath("/proc/self/exe", NULL), *memory = map_pages(16 * PAGE);
    int (*volatile function)(int) = add_one, sum = 0;
    long hits = 0, probe = -1;
    stamp(memory, 16, 0);
    if (read(open("/sys/bus/event_source/devices/uprobe/type", O_RDONLY), type, sizeof type - 1) > 0) {
        struct perf_event_attr event = {.size = sizeof event,
                                        .type = (uint32_t)strtol(type, NULL, 10),
                                        .config = 1,
                                        .uprobe_path = (uintptr_t)path,
                                        .probe_offset = (uintptr_t)add_one - (uintptr_t)program_start};
        probe = syscall(SYS_perf_event_open, &event, 0, -1, -1, 0);
    }
    for (int i = 0; i < 5; i++)
        sum = function(sum);
    CHECK(sum == 5 && stamped(memory, 16, 0));
    if (read((int)probe, &hits, sizeof hits) > 0)
        printf("%ld\n", hits);
    else
        puts("refused");
    free(path);
}
