/* Text formatting, and one-line messages on stderr that start with "memstretch: ". Safe in a signal handler. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>

/* The status of a run that memstretch itself refuses, as in env(1). */
#define OS_STATUS_REFUSED 125

#define OS_PRINTF(format_at, first_at) __attribute__((format(printf, format_at, first_at)))

/* Like snprintf for %s, %.*s, %c, %%, and %d, %u, %x with an optional zero-padded width and l or z. The text is cut to
 * fit and always terminated. Returns the length written. */
size_t os_format(char *out, size_t capacity, const char *format, ...) OS_PRINTF(3, 4);
size_t os_vformat(char *out, size_t capacity, const char *format, va_list arguments);

/* Describes an errno of either sign. */
const char *os_error_text(long error);

/* Notes the file that descriptor 2 is now. From then on a message is dropped if it is another: the program has closed
 * it, and a data file has taken the number. A child that shares the memory but not the descriptors is a `guest`. */
void os_note_stderr(bool guest);
/* Whether descriptor 2 is still that file. */
bool os_has_stderr(void);

/* Control characters in the text become '?', so a message is always one line. */
void os_warn(const char *format, ...) OS_PRINTF(1, 2);
/* Warns, then exits with OS_STATUS_REFUSED. */
_Noreturn void os_refuse(const char *format, ...) OS_PRINTF(1, 2);
/* Warns, then dies of SIGABRT whatever handlers the program has. For lost data and impossible states. */
_Noreturn void os_die(const char *format, ...) OS_PRINTF(1, 2);
