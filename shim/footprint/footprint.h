/* What memory a system call reads and writes. The kernel raises no signal when it meets an evicted page, so the guard
 * asks here first, and pins what it is told. Runs in a signal handler: no allocation, no errno, a few KiB of stack. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct footprint_visitor {
    /* The kernel may touch this range, and write to it if `written`. It may be wild, wrap around or be unmapped. */
    void (*range)(struct footprint_visitor *self, uintptr_t address, size_t size, bool written);
    /* Copies the program's memory, evicted or not. False for a bad address. */
    bool (*peek)(struct footprint_visitor *self, void *out, uintptr_t address, size_t size);
    /* Whether the address is in managed memory. */
    bool (*manages)(struct footprint_visitor *self, uintptr_t address);
};

enum footprint_certainty {
    FOOTPRINT_EXACT,   /* the ranges cover all that the kernel touches */
    FOOTPRINT_GUESSED, /* an unknown call or request: the ranges follow what looks like a pointer */
};

enum footprint_certainty footprint_visit(long number, const long arguments[6], struct footprint_visitor *visitor);

/* NULL for a number that has no row. */
const char *footprint_name(long number);
/* Bit i is set if argument i is a file descriptor. */
unsigned footprint_descriptor_arguments(long number);
