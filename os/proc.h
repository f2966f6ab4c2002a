/* Readers of the small text files in /proc and /sys. They return 0 or a negative errno, -EBADMSG for text of another
 * shape. Safe in a signal handler; those that read lines take a little over OS_LINE_BYTES of stack. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define OS_LINE_BYTES 4096

struct os_statm {
    size_t resident_bytes;
    size_t shared_bytes; /* the part of them that files and shared memory back */
};

/* `descriptor` is an open /proc/PID/statm. Each call reads it afresh, with one syscall. */
int os_read_statm(int descriptor, struct os_statm *statm);

/* Reads a file that holds one number. A cgroup's "max" reads as UINT64_MAX. */
int os_read_number(const char *path, uint64_t *value);

struct os_field {
    const char *name; /* without the colon, where the file has one */
    uint64_t value;   /* in bytes, where the file says kB */
};

/* Reads a file of "name value" lines, such as meminfo or memory.stat, for up to 32 distinct names. -ENODATA if one is
 * missing: its value is then left as it was, and the others are filled in. */
int os_read_fields(const char *path, struct os_field *fields, size_t count);

/* Calls `visit` with each line, without its newline, until that returns false. It may change the line. Lines of
 * OS_LINE_BYTES or more are skipped. */
int os_read_lines(const char *path, bool (*visit)(char *line, void *context), void *context);

/* Reads the decimal digits at *text and moves past them. -EBADMSG if there is none, -ERANGE on overflow. */
int os_parse_decimal(const char **text, uint64_t *value);
