/* The system calls on mappings, with the kernel's arguments and results. Each makes the call, and keeps regions and
 * pages in step with it. They are called outside the gate, in a signal handler. */
#pragma once

#include "allocator/tables/span.h"

/* mapping.c */
void mappings_start(void);
long mappings_mmap(const long arguments[6]);
long mappings_munmap(const long arguments[6]);
long mappings_brk(const long arguments[6]);
long mappings_mprotect(const long arguments[6]);
long mappings_shmat(const long arguments[6]);
long mappings_shmdt(const long arguments[6]);
/* A call on an address and a length that memstretch cannot follow: the range is left to the kernel. */
long mappings_hand_over(long number, const long arguments[6]);
/* Manages private anonymous memory that was mapped before the guard was up. */
void mappings_add_existing(struct span span);
/* The same for a large read-only segment. */
void mappings_add_code(struct span span, int prot);
/* Leaves all code to the kernel for good: for a program that is about to do what closed code would break. */
void mappings_stop_paging_code(void);

/* remap.c */
long mappings_mremap(const long arguments[6]);

/* advice.c */
long mappings_madvise(const long arguments[6]);
/* mincore into memory of our own. Evicted pages count as resident, as in a plain run. */
long mappings_mincore(uintptr_t address, size_t size, unsigned char *vector);
