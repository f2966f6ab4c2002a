/* Looks at another process through /proc. All of it opens files, and a family takes some 30 KiB of stack. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum fate {
    FATE_ALIVE,
    FATE_STOPPED,
    FATE_GONE
};

/* `known_at` is a time on the boot clock at which the pid was that of the process meant. */
enum fate measure_fate(int pid, uint64_t known_at);
/* Whether /proc is usable. In a PID namespace that has not mounted its own, its pids name other processes. */
bool measure_is_possible(void);
/* Whether it is the child of a vfork, and still shows its parent's memory as its own. */
bool measure_is_borrower(int pid);

struct measure {
    /* Whether to walk the page tables, which is slow. Only then is a shared page divided among its sharers. */
    bool thorough;
    size_t drift; /* by how much the kernel's quick counts may be off */
    /* For a family: whether a descendant is counted elsewhere. */
    bool (*is_apart)(const struct measure *measure, int pid);

    size_t resident;
    size_t charged; /* to the cgroup, with no file behind it */
    size_t of_files;
    size_t shared;
    size_t others_part;           /* the part of `resident` that falls to other sharers */
    size_t others_anonymous_part; /* of that, the pages shared by a fork */
    size_t uncertain;    /* the part of `charged` that may be counted twice, as its page tables were not read */
    size_t closed_files; /* the most that any process whose page tables are closed to us has of files */
};

/* What it surely holds, if it was measured thoroughly. */
static inline size_t measure_total(const struct measure *measure)
{
    return measure->charged + measure->of_files - measure->uncertain;
}

/* Both add to the sums. */
void measure_process(struct measure *measure, int pid);
void measure_family(struct measure *measure, int pid);
