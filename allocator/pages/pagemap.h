/* What the kernel's page tables say of this process's pages, from /proc. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Bits of an entry. */
#define PAGEMAP_PRESENT ((uint64_t)1 << 63)
#define PAGEMAP_SWAPPED ((uint64_t)1 << 62)
#define PAGEMAP_OF_FILE ((uint64_t)1 << 61)
#define PAGEMAP_EXCLUSIVE ((uint64_t)1 << 56)

/* With the gate alone; anew in the child of a fork. */
void pagemap_open(void);
bool pagemap_is_open(void);
/* Reads an entry for each page. False if it cannot. Needs no lock. */
bool pagemap_read(uintptr_t start, size_t pages, uint64_t *entries);
