/* What memory a system call reads and writes. The kernel raises no signal when it meets an evicted page, so the guard
 * asks here first, and pins what it is told. Runs in a signal handler: no allocation, no errno, a few KiB of stack. */
#pragma once

#include "shim/footprint/visitor.h"

enum footprint_certainty footprint_visit(long number, const long arguments[6], struct footprint_visitor *visitor);

/* NULL for a number that has no row. */
const char *footprint_name(long number);
/* Bit i is set if argument i is a file descriptor. */
unsigned footprint_descriptor_arguments(long number);
