/* Text that comes from other programs, made safe for a terminal. */
#pragma once

#include <stddef.h>

/* Prints at most `columns` columns of it, with '?' for each character that the locale cannot print. */
void print_plainly(const char *text, size_t columns);
