/* Load control: which of a job's processes run, when their working sets do not fit in the limit together.
 *
 * With equal shares they would all thrash. So the youngest are parked: they give up their memory and wait, while as
 * many as fit run at full speed. A parked process is admitted when a runner ends, stalls or has run for a whole slice.
 *
 * A runner may be waiting for a parked process, and we cannot see that. So only a process that keeps touching its
 * memory counts as a runner, and the job is let go, for longer each time, whenever parking gets less done than
 * thrashing did. All times are nanoseconds. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A process that has shown no progress for this long is stalled: asleep, spinning, stopped or dead. */
#define STALL_NANOSECONDS 150000000

/* Running totals over the periods in which a process made progress. */
struct effort {
    uint64_t elapsed;
    uint64_t thrashing; /* the part of `elapsed` that went on bringing back pages for which it had no room */
    uint64_t work;      /* processor time that went to the program itself */
};

/* Zeroed memory is a process that takes no part. */
struct contender {
    /* The process writes these. */
    size_t wanted_bytes, held_bytes; /* of what it can evict: all that it has, and the part that is in memory */
    uint64_t progressed_at;
    uint64_t exempt_until;
    struct effort effort;

    /* The review writes these. */
    unsigned parked; /* 0 or 1, and a futex */
    uint64_t since;  /* when it began to run or to wait; 0 if it is stalled */
    struct effort counted;
};

struct contenders {
    size_t room_bytes; /* the limit, less all that the job cannot evict */
    size_t processors;
    size_t count;
    struct contender *(*at)(const struct contenders *contenders, size_t index); /* NULL for a gap */
};

/* A stretch of time, and the runners' effort in it. */
struct effort_window {
    uint64_t start;
    struct effort sum;
};

/* What the reviews of one job remember. Zeroed memory is ready for use. */
struct load_control {
    size_t seats;      /* how many may run; 0 while the job is left alone */
    size_t calm_seats; /* how many ran calmly before seats were last added; 0 if that is not known */
    size_t parked_count;
    uint64_t parked_at; /* when one was last parked for lack of room */
    uint64_t needed_at; /* when one was last waiting */
    struct effort_window recent, payoff;
    double work_rate_before; /* while the job thrashed */
    uint64_t retry_at, retry_pause;
    uint64_t extra_seat_at, extra_seat_pause;
    size_t largest_bytes; /* that a runner has wanted */
    uint64_t largest_at;
};

/* Sets `parked` in each contender. Call it every few hundredths of a second. */
void load_control_review(struct load_control *control, const struct contenders *contenders, uint64_t now);
