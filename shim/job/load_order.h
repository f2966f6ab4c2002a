/* What an exec tells the loader, in the last two entries of the environment. The loader removes them. */
#pragma once

#include <limits.h>
#include <stdbool.h>

/* With its terminator. */
#define PROCESS_NAME_BYTES 16
#define LOAD_ORDER_ENTRIES 2

struct load_order {
    int program, loader;  /* descriptors that stay open across the exec */
    unsigned user, group; /* the effective ones */
    char name[PROCESS_NAME_BYTES];
    const char *library;
    const char *path; /* for AT_EXECFN */
};

struct load_order_text {
    char entries[LOAD_ORDER_ENTRIES][PATH_MAX + 96];
};

void load_order_write(struct load_order_text *text, const struct load_order *order);
/* False if these entries are no order. Its strings then point into them. */
bool load_order_read(struct load_order *order, char *const entries[LOAD_ORDER_ENTRIES]);
