/* The code and constants of the program and its large libraries. While they are small beside the limit they are only
 * counted. Otherwise they are paged like any private file mapping: a closed page faults, so they cannot grow back past
 * the limit unseen. A page of code that has been written (a relocation, a breakpoint) is never evicted. */
#pragma once

#include "allocator/tables/span.h"

/* A smaller segment is not worth a fault for each touch. This also leaves out all that our own handlers run. */
#define LEAST_PAGED_CODE (2 * MIB)

/* Whether the arguments of an mmap ask for such a segment. */
bool code_is_in_mapping(const long arguments[6]);
/* Needs no lock. */
bool code_is_paged(void);

/* With the gate alone. Whether there is code that should be paged from now on, as watch.c then does. */
bool code_wants_paging(void);
void code_forbid_paging(void);
