/* The mechanism that takes pages away and puts them back. An engine knows no page states: `prot` is the protection
 * that the program gave the pages. All calls return 0 or a negative errno, and may run in several threads at once on
 * different pages. */
#pragma once

#include "allocator/tables/span.h"

struct engine {
    const char *name;
    /* Closed pages are PROT_NONE, so each island of open pages is a kernel mapping of its own. Otherwise a page is
     * closed by being absent from a watched mapping. */
    bool by_protection;

    /* Makes the absent pages of a span fault. Their contents, if any, are kept. */
    int (*watch)(struct span span);
    /* Gives a span with no evicted page back to the kernel. */
    int (*unwatch)(struct span span, int prot);
    /* Makes writes to open pages fault, and lets them through again. */
    int (*freeze)(struct span span, int prot);
    int (*thaw)(struct span span, int prot);
    /* Closes open pages. Their frames stay until engine_discard. */
    int (*close)(struct span span);
    /* Opens closed pages with the given bytes, which no thread sees half written. With NULL the pages get what the
     * kernel has for them. */
    int (*install)(struct span span, int prot, const void *bytes, bool frozen);
};

extern const struct engine engine_mprotect;
extern const struct engine engine_userfaultfd;

/* Chooses the engine of anonymous memory, unless that is done. Returns why userfaultfd is not to be had. */
int engine_choose(bool try_userfaultfd);
/* NULL until then. */
const struct engine *engine_current(void);
/* For the child of a fork that cannot have a userfaultfd of its own. */
void engine_fall_back(void);

/* Whether the program has only one thread. */
bool engine_is_alone(void);
void engine_set_alone(bool alone);
/* A cheaper install for the mprotect engine, in which a page is open before it is filled. For a thread that is solo
 * (pages/solo.h). */
int engine_install_in_place(struct span span, int prot, const void *bytes, bool frozen);

/* Opens the descriptors, anew in the child of a fork. */
void engine_open_memory(void);
int engine_open_userfaultfd(void);
void engine_close_userfaultfd(void);

/* Gives absent pages their frames, without changing their contents. */
int engine_populate(struct span span, bool for_writing);
/* Frees the frames of closed pages. */
int engine_discard(const struct span *spans, size_t count);
/* These two reach pages whatever their protection, and give an error in place of a signal: -EBADF without /proc. */
int engine_read(struct span span, void *out);
int engine_write(uintptr_t address, const void *bytes, size_t size);
