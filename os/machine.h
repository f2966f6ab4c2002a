/* Facts about the processor and its Linux ABI. A port adds a header that defines the same names, and files like the
 * others whose names end in _x86_64. */
#pragma once

#ifdef __x86_64__
#include "os/machine_x86_64.h"
#else
#error "memstretch runs only on x86-64"
#endif
