#include "os/proc.h"

#include "os/memory.h"
#include "os/message.h"
#include "os/sys.h"

#include <dirent.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

int os_parse_decimal(const char **text, uint64_t *value)
{
    const char *at = *text;
    uint64_t sum = 0;
    for (; *at >= '0' && *at <= '9'; at++)
        if (__builtin_mul_overflow(sum, 10, &sum) || __builtin_add_overflow(sum, *at - '0', &sum))
            return -ERANGE;
    if (at == *text)
        return -EBADMSG;
    *text = at;
    *value = sum;
    return 0;
}

static int open_to_read(const char *path)
{
    return (int)os_syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
}

/* Reads at most capacity - 1 bytes and terminates them. Returns how many. */
static long read_text(int descriptor, char *text, size_t capacity, size_t offset)
{
    long length;
    do
        length = os_syscall(SYS_pread64, descriptor, text, capacity - 1, offset);
    while (length == -EINTR);
    text[length < 0 ? 0 : length] = '\0';
    return length;
}

int os_read_statm(int descriptor, struct os_statm *statm)
{
    char text[80] = "";
    long length = read_text(descriptor, text, sizeof text, 0);
    if (length < 0)
        return (int)length;
    uint64_t pages[3]; /* mapped, resident, shared */
    const char *at = text;
    for (size_t i = 0; i < COUNT_OF(pages); i++)
        if (os_parse_decimal(&at, &pages[i]) || *at++ != ' ' || pages[i] > SIZE_MAX / PAGE_BYTES)
            return -EBADMSG;
    *statm = (struct os_statm){pages[1] * PAGE_BYTES, pages[2] * PAGE_BYTES};
    return 0;
}

int os_read_number(const char *path, uint64_t *value)
{
    int descriptor = open_to_read(path);
    if (descriptor < 0)
        return descriptor;
    char text[32] = "";
    long length = read_text(descriptor, text, sizeof text, 0);
    os_syscall(SYS_close, descriptor);
    if (length < 0)
        return (int)length;
    uint64_t number = UINT64_MAX;
    const char *at = text;
    if (strncmp(at, "max", 3) == 0)
        at += 3;
    else if (os_parse_decimal(&at, &number))
        return -EBADMSG;
    if (at + (*at == '\n') != text + length || length == sizeof text - 1)
        return -EBADMSG;
    *value = number;
    return 0;
}

static int visit_lines(int descriptor, bool (*visit)(char *line, void *context), void *context)
{
    char buffer[OS_LINE_BYTES + 1];
    size_t held = 0;
    bool overlong = false;
    for (size_t offset = 0;;) {
        long length = read_text(descriptor, buffer + held, sizeof buffer - held, offset);
        if (length == 0 && held && !overlong)
            visit(buffer, context);
        if (length <= 0)
            return (int)length;
        offset += (size_t)length;
        held += (size_t)length;
        char *line = buffer;
        for (char *end; (end = memchr(line, '\n', held)); line = end + 1) {
            *end = '\0';
            held -= (size_t)(end + 1 - line);
            if (!overlong && !visit(line, context))
                return 0;
            overlong = false;
        }
        if (held == OS_LINE_BYTES) {
            overlong = true;
            held = 0;
        }
        memmove(buffer, line, held);
    }
}

int os_read_lines(const char *path, bool (*visit)(char *line, void *context), void *context)
{
    int descriptor = open_to_read(path);
    if (descriptor < 0)
        return descriptor;
    int error = visit_lines(descriptor, visit, context);
    os_syscall(SYS_close, descriptor);
    return error;
}

struct field_search {
    struct os_field *fields;
    size_t count;
    uint64_t missing; /* a bit for each field */
    int error;
};

static int parse_quantity(const char *text, uint64_t *value)
{
    uint64_t number;
    text += strspn(text, ": \t");
    if (os_parse_decimal(&text, &number))
        return -EBADMSG;
    if (*text && (strcmp(text, " kB") != 0 || __builtin_mul_overflow(number, KIB, &number)))
        return -EBADMSG;
    *value = number;
    return 0;
}

static bool visit_field(char *line, void *context)
{
    struct field_search *search = context;
    size_t length = strcspn(line, ": \t");
    for (size_t i = 0; i < search->count; i++) {
        struct os_field *field = &search->fields[i];
        if (strncmp(field->name, line, length) == 0 && !field->name[length]) {
            search->error = parse_quantity(line + length, &field->value);
            search->missing &= ~((uint64_t)1 << i);
            break;
        }
    }
    return search->missing && !search->error;
}

int os_reread_fields(int descriptor, struct os_field *fields, size_t count)
{
    if (count > 32)
        return -EINVAL;
    struct field_search search = {fields, count, ((uint64_t)1 << count) - 1, 0};
    int error = visit_lines(descriptor, visit_field, &search);
    if (error || search.error)
        return error ? error : search.error;
    return search.missing ? -ENODATA : 0;
}

int os_read_fields(const char *path, struct os_field *fields, size_t count)
{
    int descriptor = open_to_read(path);
    if (descriptor < 0)
        return descriptor;
    int error = os_reread_fields(descriptor, fields, count);
    os_syscall(SYS_close, descriptor);
    return error;
}

static long read_start(const char *path, char *text, size_t capacity)
{
    text[0] = '\0';
    int descriptor = open_to_read(path);
    if (descriptor < 0)
        return descriptor;
    long length = read_text(descriptor, text, capacity, 0);
    os_syscall(SYS_close, descriptor);
    return length;
}

long os_read_proc(int pid, const char *name, char *text, size_t capacity)
{
    char path[64];
    os_format(path, sizeof path, "/proc/%d/%s", pid, name);
    return read_start(path, text, capacity);
}

void os_visit_threads(int pid, bool (*visit)(int tid, void *context), void *context)
{
    char path[32];
    _Alignas(struct dirent64) char entries[1024] = "";
    os_format(path, sizeof path, "/proc/%d/task", pid);
    int directory = open_to_read(path);
    if (directory < 0)
        return;
    bool more = true;
    for (long size; more && (size = os_syscall(SYS_getdents64, directory, entries, sizeof entries)) > 0;) {
        for (long at = 0; more && at < size;) {
            const struct dirent64 *entry = (const struct dirent64 *)(entries + at);
            const char *name = entry->d_name;
            uint64_t tid;
            more = os_parse_decimal(&name, &tid) < 0 || visit((int)tid, context);
            at += entry->d_reclen;
        }
    }
    os_syscall(SYS_close, directory);
}

static bool has_memory(int tid)
{
    char mapped_pages[4] = "";
    return os_read_proc(tid, "statm", mapped_pages, sizeof mapped_pages) > 0 && mapped_pages[0] != '0';
}

static bool take_if_living(int tid, void *found)
{
    bool lives = has_memory(tid);
    if (lives)
        *(int *)found = tid;
    return !lives;
}

int os_living_thread(int pid)
{
    int found = pid;
    if (!has_memory(pid))
        os_visit_threads(pid, take_if_living, &found);
    return found;
}

/* The file holds ranges, as in "0-3,8,10-11". */
static size_t count_processors(void)
{
    char text[256] = "";
    size_t count = 0;
    read_start("/sys/devices/system/cpu/online", text, sizeof text);
    uint64_t first, last;
    for (const char *at = text; os_parse_decimal(&at, &first) == 0; at += *at == ',') {
        last = first;
        if (*at == '-') {
            at++;
            os_parse_decimal(&at, &last);
        }
        count += size_minus(last, first) + 1;
    }
    return size_max(count, 1);
}

size_t os_resident_drift(void)
{
    size_t processors = count_processors(), pages_kept_by_each = size_max(32, 2 * processors);
    return processors * pages_kept_by_each * PAGE_BYTES;
}

bool os_statm_drifts(const char *release)
{
    uint64_t major, minor;
    return os_parse_decimal(&release, &major) == 0 && *release++ == '.' && os_parse_decimal(&release, &minor) == 0 &&
           major == 6 && minor >= 2 && minor < 16;
}

size_t os_touch_surplus(void)
{
    enum {
        PROBE_BYTES = 4 * MIB
    };
    if (os_syscall(SYS_faccessat, AT_FDCWD, "/proc/self/pagemap", F_OK) == 0)
        return 0;
    struct os_statm before = {0}, after = {0};
    int file = open_to_read("/proc/self/statm");
    volatile char *probe = file < 0 ? NULL : os_map(PROBE_BYTES);
    if (probe && os_read_statm(file, &before) == 0) {
        probe[PROBE_BYTES / 2] = 1;
        os_read_statm(file, &after);
    }
    os_unmap((void *)probe, PROBE_BYTES);
    if (file >= 0)
        os_syscall(SYS_close, file);
    return size_minus(after.resident_bytes, before.resident_bytes + PAGE_BYTES);
}
