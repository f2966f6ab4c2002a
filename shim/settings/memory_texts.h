/* Rewrites the kernel's files that tell how much memory there is, for MEMSTRETCH_SHOW_MEMORY. No system call. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* By the file's last name, such as "meminfo" or "memory.max". */
bool memory_text_is_known(const char *name);
/* Copies the text with each total and limit raised to `bytes`, and the free memory raised by as much as the total. No
 * figure falls, and "max" stays. Returns the length. */
size_t memory_text_raise(const char *name, const char *text, uint64_t bytes, char *out, size_t capacity);
