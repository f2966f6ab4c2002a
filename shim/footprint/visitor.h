/* How a walk over a system call's arguments tells what it finds. */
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
