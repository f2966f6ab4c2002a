/* From the linker: the bounds of the code of the library, or of the loader. The guard lets its system calls through. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

extern const char own_code_start[] __asm__("__ehdr_start"), own_code_end[] __asm__("__etext");

static inline bool own_code_holds(uintptr_t address)
{
    return address >= (uintptr_t)own_code_start && address <= (uintptr_t)own_code_end;
}
