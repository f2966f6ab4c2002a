/* Runs a scenario's work in the regime that the variable REGIME names, "evicting" by default, and checks from inside
 * that it was so. A plain run has the same threads and processes, but no ballast. */
#pragma once

#include "tests/programs/memory_scenario.h"

#include <sched.h>
#include <time.h>

#define MOST_THREADS 12
#define REGIME_PROCESSES 3
/* More than any regime's limit. */
#define REGIME_UNUSED_BYTES (8192 * MEGABYTE)
#define REGIME_MOST_ROUNDS 100

enum regime {
#define REGIME(name, limit) REGIME_##name,
#include "tests/programs/races/regimes.def"
#undef REGIME
    REGIMES
};

static enum regime regime;
static atomic_bool regime_is_pressing, regime_has_turned;

static inline enum regime regime_read(void)
{
    static const char *const names[] = {
#define REGIME(name, limit) #name,
#include "tests/programs/races/regimes.def"
#undef REGIME
    };
    const char *name = getenv("REGIME");
    enum regime found = 0;
    while (found < REGIMES && strcmp(names[found], name ? name : "evicting") != 0)
        found++;
    CHECK(found < REGIMES);
    return found;
}

/* A tight process closes a fresh page, or has a userfaultfd watch it ("um"). */
static inline bool regime_is_tight(void)
{
    char *pages = map_pages(2 * PAGE), line[512], protection[5];
    uintptr_t fresh = (uintptr_t)pages + PAGE;
    bool inside = false, tight = false;
    FILE *maps = fopen("/proc/self/smaps", "re");
    CHECK(maps);
    while (fgets(line, sizeof line, maps)) {
        char *rest;
        uintptr_t start = strtoul(line, &rest, 16);
        if (*rest == '-') {
            inside = strtoul(rest + 1, &rest, 16) > fresh && start <= fresh;
            tight |= inside && sscanf(rest, "%4s", protection) == 1 && protection[0] == '-';
        } else {
            tight |= inside && strncmp(line, "VmFlags:", 8) == 0 && strstr(line, " um");
        }
    }
    fclose(maps);
    *(volatile char *)fresh = 1; /* a first touch if it is tight, which the test reads from the counters */
    munmap(pages, 2 * PAGE);
    return tight;
}

static inline void regime_turn_tight(void)
{
    CHECK(!regime_is_tight());
    CHECK(mmap(NULL, REGIME_UNUSED_BYTES, READ_WRITE, ANONYMOUS | MAP_NORESERVE, -1, 0) != MAP_FAILED);
}

/* A process is not shown the library's threads, but its processor time includes theirs. With one thread, the process's
 * clock cannot be ahead of a later reading of the thread's. */
static inline bool regime_other_thread_has_run(void)
{
    struct timespec all, own;
    CHECK(clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &all) == 0 && clock_gettime(CLOCK_THREAD_CPUTIME_ID, &own) == 0);
    return all.tv_sec != own.tv_sec ? all.tv_sec > own.tv_sec : all.tv_nsec > own.tv_nsec;
}

/* Larger than the whole limit, which a process has to itself once the others have ended. */
static inline size_t regime_ballast_bytes(void)
{
    size_t limit = strtoul(getenv("MEMSTRETCH_LIMIT"), NULL, 10) * MEGABYTE;
    return limit + limit / 4;
}

/* The second pass brings evicted pages back, and so displaces older ones than the first did. */
static inline void regime_sweep(void)
{
    size_t size = regime_ballast_bytes();
    char *ballast = map_pages(size);
    for (size_t at = 0; at < 2 * size; at += PAGE)
        ((volatile char *)ballast)[at % size]++;
    munmap(ballast, size);
}

/* Evicts enough for the evictor to start, if it ever will. With no other process in the job there is no steward yet, so
 * a second thread can only be the evictor. */
static inline bool regime_starts_evictor(void)
{
    int rounds = regime == REGIME_evicting_with_the_evictor ? REGIME_MOST_ROUNDS : 1;
    while (rounds-- && !regime_other_thread_has_run())
        regime_sweep();
    return regime_other_thread_has_run();
}

/* Writes a page and sweeps until it has been evicted, twice over. The library cannot tell an
 * open page in use from an idle one, so the pages that are raced for leave as this witness does. */
static inline void *regime_press(void *unused)
{
    for (int witnesses = 0, rounds = 0; witnesses < 2; witnesses++) {
        /* Between inaccessible pages, or a sweep would bring it back as a neighbour. */
        char *witness = (char *)mmap(NULL, 3 * PAGE, PROT_NONE, ANONYMOUS, -1, 0) + PAGE;
        CHECK(mprotect(witness, PAGE, READ_WRITE) == 0);
        *witness = 1;
        do {
            CHECK(rounds++ < REGIME_MOST_ROUNDS);
            regime_sweep();
        } while (resident_pages(witness, PAGE));
    }
    regime_is_pressing = false;
    return unused;
}

static inline void regime_use_two_cores(void)
{
    cpu_set_t cores;
    CHECK(sched_getaffinity(0, sizeof cores, &cores) == 0);
    for (int core = 0; CPU_COUNT(&cores) > 2; core++)
        CPU_CLR(core, &cores);
    CHECK(sched_setaffinity(0, sizeof cores, &cores) == 0);
}

/* How many threads the work should have, if `usual` is enough for a race. */
static inline size_t regime_threads(size_t usual)
{
    return regime == REGIME_more_threads_than_cores ? MOST_THREADS : usual;
}

/* The condition of the work's loop: it takes `least` rounds, and lasts as long as the eviction does. A process that is
 * to turn tight does so here, halfway through. */
static inline bool regime_goes_on(size_t round, size_t least)
{
    if (regime == REGIME_turning_tight && is_managed() && round == least / 2 &&
        !atomic_exchange(&regime_has_turned, true))
        regime_turn_tight();
    /* Rounds beyond those are spaced out, so that the ballast's thread gets to its end. */
    if (round >= least && regime_is_pressing)
        usleep(10000);
    return round < least || regime_is_pressing;
}

/* For loops that fork or change mappings. Each such call holds up every fault, so without pauses the ballast would take
 * minutes to sweep. */
static inline void regime_pause(void)
{
    usleep(regime_is_pressing ? 20000 : 500);
}

static inline void regime_work(void (*work)(void))
{
    bool presses = is_managed() && regime >= REGIME_evicting && regime != REGIME_under_stress;
    regime_is_pressing = presses;
    pthread_t presser = presses ? start_thread(regime_press, NULL) : 0;
    work();
    if (presses)
        pthread_join(presser, NULL);
    CHECK(regime_is_tight() == (is_managed() && regime != REGIME_roomy));
}

static inline void regime_work_in_processes(void (*work)(void))
{
    pid_t children[REGIME_PROCESSES - 1];
    for (size_t i = 0; i < REGIME_PROCESSES - 1; i++) {
        if ((children[i] = fork()) == 0) {
            regime_work(work);
            exit(0);
        }
    }
    regime_work(work);
    for (size_t i = 0; i < REGIME_PROCESSES - 1; i++)
        expect_success(children[i]);
}

static inline void run_in_regime(void (*work)(void))
{
    regime = regime_read();
    if (is_managed() && regime == REGIME_tight_and_idle)
        regime_turn_tight();
    if (is_managed() && (regime == REGIME_evicting || regime == REGIME_evicting_with_the_evictor))
        CHECK(regime_starts_evictor() == (regime == REGIME_evicting_with_the_evictor));
    if (regime == REGIME_more_threads_than_cores)
        regime_use_two_cores();
    (regime == REGIME_several_processes ? regime_work_in_processes : regime_work)(work);
}
