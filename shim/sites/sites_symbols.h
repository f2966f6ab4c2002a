/* Names code addresses, from /proc and the modules' files. Unlike dladdr it takes no lock of the dynamic linker's and
 * sees static functions. Safe in a signal handler. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define PLACE_NAME_BYTES 256

struct code_place {
    uintptr_t address;
    uint64_t offset;                                         /* in the module, as addr2line wants it */
    char module[PLACE_NAME_BYTES], symbol[PLACE_NAME_BYTES]; /* empty if unknown; cut to fit */
};

/* The places are zeroed but for their addresses, and sorted by them. */
void sites_name_places(struct code_place *places, size_t count);
