/* The mechanism that takes pages away and puts them back. An engine knows no page states: `prot` is the protection
 * that the program gave the pages. All calls return 0 or a negative errno, and may run in several threads at once on
 * different pages. */
#pragma once

#include "allocator/tables/span.h"
#include "os/descriptor.h"

/* What the engines keep for a process. */
struct engine_context {
    struct os_fd memory; /* /proc/self/mem, which reaches pages whatever their protection */
    struct os_fd faults; /* the userfaultfd */
    bool alone;          /* no other thread can touch the pages being installed */
    bool no_vector_advice, no_forced_writes;
};

struct engine {
    const char *name;
    /* Closed pages are PROT_NONE, so each island of open pages is a kernel mapping of its own. Otherwise a page is
     * closed by being absent from a watched mapping. */
    bool by_protection;

    /* Makes the absent pages of a span fault. Their contents, if any, are kept. */
    int (*watch)(struct engine_context *context, struct span span);
    /* Gives a span with no evicted page back to the kernel. */
    int (*unwatch)(struct engine_context *context, struct span span, int prot);
    /* Makes writes to open pages fault, and lets them through again. */
    int (*freeze)(struct engine_context *context, struct span span, int prot);
    int (*thaw)(struct engine_context *context, struct span span, int prot);
    /* Closes open pages. Their frames stay until engine_discard. */
    int (*close)(struct engine_context *context, struct span span);
    /* Opens closed pages with the given bytes, which no thread sees half written. With NULL the pages get what the
     * kernel has for them. */
    int (*install)(struct engine_context *context, struct span span, int prot, const void *bytes, bool frozen);
};

extern const struct engine engine_mprotect;
extern const struct engine engine_userfaultfd;

/* Opens the descriptors, anew in the child of a fork. */
void engine_open_memory(struct engine_context *context);
int engine_open_userfaultfd(struct engine_context *context);

/* Gives absent pages their frames, without changing their contents. */
int engine_populate(struct span span, bool for_writing);
/* Frees the frames of closed pages. */
int engine_discard(struct engine_context *context, const struct span *spans, size_t count);
/* Reads pages whatever their protection, with an error in place of a signal. */
int engine_read(struct engine_context *context, struct span span, void *out);
