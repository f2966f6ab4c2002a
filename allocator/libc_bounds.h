/* Tells libc's own functions from those of a library that replaces them. Unlike dladdr, it searches no symbol table. */
#pragma once

#include <stdbool.h>

bool libc_holds(const void *address);
