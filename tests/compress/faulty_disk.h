/* Puts a test between the store and the kernel. The store makes raw system calls, which no wrapper would see, so a
 * seccomp filter on the test's own process turns its file calls into SIGSYS. */
#pragma once

#include <stdbool.h>

struct disk_call {
    long number;
    long arguments[5];
};

/* Returns the call's result. It may use faulty_disk_pass. */
typedef long disk_behavior(struct disk_call call);

/* NULL for a sound disk. Skips the test where the kernel has no seccomp filters. */
void faulty_disk_set(disk_behavior *behavior);
/* Every call with this number fails. */
void faulty_disk_fail(long number, int error);
long faulty_disk_pass(struct disk_call call);
/* How often the store has made this call since the first faulty_disk_set. */
unsigned faulty_disk_calls(long number);
