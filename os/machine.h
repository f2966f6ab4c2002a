/* Facts about the processor and its Linux ABI. A port adds a header that defines the same names, and files like the
 * others whose names end in _x86_64. */
#pragma once

#ifdef __x86_64__
#include "os/machine_x86_64.h"
#define MACHINE_FRAME_HEADER "shim/task/frame_x86_64.h"
#define MACHINE_CALLS_TABLE "shim/calls/calls_x86_64.def"
#define MACHINE_DIRECT_CALLS_TABLE "shim/preload/direct_calls_x86_64.def"
#define MACHINE_FOOTPRINT_TABLE "shim/footprint/footprint_table_x86_64.def"
#else
#error "memstretch runs only on x86-64"
#endif
