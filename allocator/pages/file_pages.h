/* Large file mappings (the paper's section 2.3.1). The kernel's own mapping stays in place, so the file is never
 * changed by us and its end raises SIGBUS as ever.
 *
 * A private page that has been written is anonymous from then on. A clean one is dropped, or kept in the cache as
 * disposable. Writing it back into the mapping would make the kernel read the file first, so it returns as an overlay:
 * read-only anonymous memory, lifted again when the page is written or evicted, or its file changes. Shared pages are
 * only ever released. */
#pragma once

#include "allocator/tables/region_map.h"
#include "os/descriptor.h"

#include <stdatomic.h>
#include <sys/stat.h>

/* Mappings of further files are managed too, but their clean pages are only dropped. */
#define MOST_FILES 32

struct mapped_file {
    struct os_fd fd;
    struct stat seen;
    bool cached;         /* may have clean pages in the cache, or overlaid */
    atomic_bool written; /* may have written pages in the store */
    off_t size;          /* when those were last checked against it */
};

struct file_table {
    struct mapped_file files[MOST_FILES]; /* a region's `file` is an index plus one */
    atomic_bool cached;                   /* any of them is cached or written */
    size_t overlaid_pages;
    size_t scattered_overlays; /* laid since no file was mapped, and not right after the one before */
    uintptr_t last_overlay_end;
    /* By a hash of the inode: has had a writable shared mapping, and so may change with no trace in `seen`. */
    bool shared[1024];
};

struct space;

/* Sets the kind of a file mapping from mmap's arguments. False for one that is left to the kernel. */
bool file_pages_describe(struct space *space, const long arguments[6], struct region *region);
/* For mremap: a mapping that was too small to be paged may no longer be. */
void file_pages_expect_growth(struct space *space, struct span span, size_t new_size);
/* Ties the region, now mapped, to its file. */
void file_pages_attach(struct space *space, const long arguments[6], struct region *region);
void file_pages_close_unused(struct space *space);
/* Finds the written pages of a mapping that the kernel has had to itself, and releases the others. */
int file_pages_adopt(struct space *space, const struct region *piece);

bool file_pages_cacheable(struct space *space, const struct region *region);
/* Whether the kernel has mappings to spare for an overlay here. If so, counts them. */
bool file_pages_admit_overlay(struct space *space, struct span span);
/* These two run without the lock. */
void file_pages_drop_cache(struct space *space, const struct region *region, struct span span);
int file_pages_overlay(struct space *space, struct span span, int prot, const void *bytes);
/* Puts the file's mapping back under the run of overlaid pages, of one state, that starts at the address. */
void file_pages_lift_overlay(struct space *space, const struct region *region, uintptr_t address);
void file_pages_lift_overlays(struct space *space, const struct region *piece);
/* Drops the copies of clean pages, so that none is overlaid again. */
void file_pages_uncache(struct space *space, const struct region *piece);
/* Drops the copies of written pages that lie past the file's end, as the kernel does. False if there were none. */
bool file_pages_forget_cut_off(struct space *space, struct span span);
