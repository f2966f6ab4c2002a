/* Readers of the small text files in /proc and /sys. They return 0 or a negative errno, -EBADMSG for text of another
 * shape. Safe in a signal handler; those that read lines take a little over OS_LINE_BYTES of stack. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define OS_LINE_BYTES 4096

struct os_statm {
    size_t resident_bytes;
    size_t file_bytes; /* the part of them that files and shared memory back */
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

/* The same for a file that is open already. */
int os_reread_fields(int descriptor, struct os_field *fields, size_t count);

/* Calls `visit` with each line, without its newline, until that returns false. It may change the line. Lines of
 * OS_LINE_BYTES or more are skipped. */
int os_read_lines(const char *path, bool (*visit)(char *line, void *context), void *context);

/* Reads the decimal digits at *text and moves past them. -EBADMSG if there is none, -ERANGE on overflow. */
int os_parse_decimal(const char **text, uint64_t *value);

/* Reads up to capacity - 1 bytes from the start of /proc/PID/NAME, and terminates them. Returns how many. */
long os_read_proc(int pid, const char *name, char *text, size_t capacity);
/* Calls `visit` with the id of each of a process's threads, until that returns false. */
void os_visit_threads(int pid, bool (*visit)(int tid, void *context), void *context);
/* The id under which /proc shows a process's memory and descriptors. That is its pid until its main thread ends, and
 * then the id of another thread. */
int os_living_thread(int pid);

/* From Linux 6.2 the kernel counts a process's resident pages on each processor, and adds them to the total only in
 * batches. Returns by how much the total may be off. The peak (VmHWM, ru_maxrss) has this error on every later
 * kernel. */
size_t os_resident_drift(void);
/* Whether statm and status have that error too, on the kernel of this `uname -r`. They are exact again from 6.16. */
bool os_statm_drifts(const char *release);
/* How much more than a page becomes resident at a touch of our own memory. That is up to 2 MiB under gVisor, and
 * nothing on Linux, which is not tried: it is known by its pagemap. */
size_t os_touch_surplus(void);
