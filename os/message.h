/* Text formatting, and one-line messages on stderr that start with "memstretch: ". Safe in a signal handler. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The status of a run that memstretch itself refuses, as in env(1). */
#define OS_STATUS_REFUSED 125

#define OS_PRINTF(format_at, first_at) __attribute__((format(printf, format_at, first_at)))

/* Like snprintf for %s, %.*s, %c, %%, and %d, %u, %x with an optional zero-padded width and l or z. The text is cut to
 * fit and always terminated. Returns the length written. */
size_t os_format(char *out, size_t capacity, const char *format, ...) OS_PRINTF(3, 4);
size_t os_vformat(char *out, size_t capacity, const char *format, va_list arguments);

/* Describes an errno of either sign. */
const char *os_error_text(long error);

/* Remembers which file descriptor 2 refers to. From then on, messages are dropped while it refers to another: the
 * program may have closed stderr and opened a data file under that number. A child that shares our memory but has its
 * own descriptor table, as after vfork, passes true, so that its file does not replace the parent's. */
void os_note_stderr(bool in_memory_sharing_child);
/* Whether descriptor 2 is still a file that was remembered. */
bool os_has_stderr(void);
/* A number that is the same in two processes if their descriptors 2 are the same file. */
uint64_t os_stderr_key(void);

/* Control characters in the text become '?', so a message is always one line. */
void os_warn(const char *format, ...) OS_PRINTF(1, 2);
/* Warns, then exits with OS_STATUS_REFUSED. */
_Noreturn void os_refuse(const char *format, ...) OS_PRINTF(1, 2);
/* Warns, then dies of SIGABRT whatever handlers the program has. For lost data and impossible states. */
_Noreturn void os_die(const char *format, ...) OS_PRINTF(1, 2);
