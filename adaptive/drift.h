/* Estimates the memory that a process holds beside what memstretch knows of, on kernels whose quick count of resident
 * pages is approximate. That memory changes slowly, while the count's error changes with every eviction. So an exact
 * count is made now and then, and between two the quick one is trusted only to within its largest possible error. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* The quick count, and what memstretch knew of at that moment. */
struct drift_reading {
    size_t resident_bytes;
    size_t file_bytes; /* the part of them that files and shared memory back */
    size_t known_bytes;
};

struct drift {
    size_t most_bytes;    /* the largest possible error of the quick count */
    uint64_t next_count;  /* when an exact one is due; 0 until the first */
    size_t unknown_bytes; /* at the last exact count */
    size_t file_bytes;    /* by the quick count at that time */
};

/* `start` and `end` are the times, in nanoseconds, between which the exact count was made. */
void drift_note_count(struct drift *drift, struct drift_reading quick, size_t exact_bytes, uint64_t start,
                      uint64_t end);
size_t drift_estimate(const struct drift *drift, struct drift_reading quick);
