/* Large file mappings (the paper's section 2.3.1). The kernel's own mapping stays in place, so the file is never
 * changed by us and its end raises SIGBUS as ever.
 *
 * A private page that has been written is anonymous from then on. A clean one is dropped, or kept in the cache as
 * disposable. Writing it back into the mapping would make the kernel read the file first, so it returns as an overlay:
 * read-only anonymous memory, lifted again when the page is written or evicted, or its file changes. Shared pages are
 * only ever released. */
#pragma once

#include "allocator/tables/region_map.h"

/* The page cache holds folios of up to this size. It drops only whole ones, and from Linux 6.18 one touch of a file may
 * map a whole one. */
#define LARGEST_FOLIO (2 * MIB)
/* Smaller mappings are locales, caches and lock files: not worth a descriptor, and some hold robust mutexes. */
#define LEAST_PAGED_FILE MIB

/* Outside the gate. */
/* Whether any file has pages in the store, which a change to the file would outdate. Takes no lock. */
bool file_pages_need_checking(void);
/* Notices such changes. */
void file_pages_check(void);
/* Closes our descriptor of the file, if we have one, before the program takes a record lock or a lease on it. */
void file_pages_let_go(int descriptor);
/* For standing down, with every other thread parked. Gives up, unclosed, each descriptor whose closing might drop a
 * record lock of the program's. */
void file_pages_leave_locked_open(void);

/* With the gate alone. */
/* Sets the kind of a file mapping from mmap's arguments. False for one that is left to the kernel. */
bool file_pages_describe(const long arguments[6], struct region *region);
/* Ties the region, now mapped, to its file. */
void file_pages_attach(const long arguments[6], struct region *region);
void file_pages_close_unused(void);
void file_pages_lift_overlays(const struct region *piece);
/* Drops the copies of clean pages, so that none is overlaid again. */
void file_pages_uncache(const struct region *piece);

/* Inside the gate. */
bool file_pages_cacheable(const struct region *region);
/* A written page of the region has gone to the store, so from now on we must notice if its file is cut short. */
void file_pages_note_stored(const struct region *region);
/* Whether the kernel has mappings to spare for an overlay here. If so, counts them. */
bool file_pages_admit_overlay(struct span span);
/* Puts the file's mapping back under the run of overlaid pages, of one state, that starts at the address. */
void file_pages_lift_overlay(const struct region *region, uintptr_t address);
/* Drops the copies of written pages that lie past the file's end, as the kernel does. False if there were none. */
bool file_pages_forget_cut_off(struct span span);

/* Inside the gate, with the lock dropped. */
void file_pages_drop_cache(const struct region *region, struct span span);
int file_pages_overlay(struct span span, int prot, const void *bytes);
