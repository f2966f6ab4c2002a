#include "os/message.h"

#include "os/signal.h"
#include "os/sys.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

struct text {
    char *out;
    size_t length, capacity;
};

static void put(struct text *text, char c)
{
    if (text->length + 1 < text->capacity)
        text->out[text->length++] = c;
}

static void put_number(struct text *text, unsigned long value, unsigned base, int width)
{
    char digits[20];
    int count = 0;
    do {
        digits[count++] = "0123456789abcdef"[value % base];
        value /= base;
    } while (value);
    for (; width > count; width--)
        put(text, '0');
    while (count)
        put(text, digits[--count]);
}

size_t os_vformat(char *out, size_t capacity, const char *format, va_list arguments)
{
    struct text text = {out, 0, capacity};
    for (const char *at = format; *at; at++) {
        if (*at != '%') {
            put(&text, *at);
            continue;
        }
        int width = 0;
        for (at++; *at >= '0' && *at <= '9'; at++)
            width = width * 10 + (*at - '0');
        size_t most = SIZE_MAX;
        if (at[0] == '.' && at[1] == '*') {
            most = (size_t)va_arg(arguments, int);
            at += 2;
        }
        bool wide = *at == 'l' || *at == 'z';
        at += wide;
        if (*at == 's') {
            for (const char *s = va_arg(arguments, const char *); most && *s; most--)
                put(&text, *s++);
        } else if (*at == 'd') {
            long value = wide ? va_arg(arguments, long) : va_arg(arguments, int);
            if (value < 0)
                put(&text, '-');
            put_number(&text, value < 0 ? -(unsigned long)value : (unsigned long)value, 10, width);
        } else if (*at == 'u' || *at == 'x') {
            unsigned long value = wide ? va_arg(arguments, unsigned long) : va_arg(arguments, unsigned);
            put_number(&text, value, *at == 'u' ? 10 : 16, width);
        } else {
            put(&text, (char)(*at == 'c' ? va_arg(arguments, int) : '%'));
        }
    }
    if (capacity)
        out[text.length] = '\0';
    return text.length;
}

size_t os_format(char *out, size_t capacity, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    size_t length = os_vformat(out, capacity, format, arguments);
    va_end(arguments);
    return length;
}

const char *os_error_text(long error)
{
    const char *text = strerrordesc_np((int)(error < 0 ? -error : error));
    return text ? text : "Unknown error";
}

static bool stderr_noted;
/* The process's own stderr, then that of a child that shares its memory. */
static struct identity {
    uint64_t device, inode;
} stderr_files[2];

/* All zeros where it is closed. */
static struct identity stderr_identity(void)
{
    struct stat status = {0};
    os_syscall(SYS_fstat, STDERR_FILENO, &status);
    return (struct identity){status.st_dev, status.st_ino};
}

void os_note_stderr(bool in_memory_sharing_child)
{
    stderr_files[in_memory_sharing_child] = stderr_identity();
    stderr_noted = true;
}

bool os_has_stderr(void)
{
    struct identity now = stderr_identity();
    for (size_t i = 0; i < COUNT_OF(stderr_files); i++)
        if (now.device == stderr_files[i].device && now.inode == stderr_files[i].inode)
            return true;
    return !stderr_noted;
}

uint64_t os_stderr_key(void)
{
    struct identity now = stderr_identity();
    return now.device << 40 ^ now.inode;
}

static void say(const char *format, va_list arguments)
{
    char line[1024];
    size_t length = os_format(line, sizeof line, "memstretch: ");
    length += os_vformat(line + length, sizeof line - length, format, arguments);
    for (size_t i = 0; i < length; i++)
        if ((unsigned char)line[i] < ' ' || line[i] == '\x7f')
            line[i] = '?';
    line[length++] = '\n';
    if (os_has_stderr())
        os_write_quietly(STDERR_FILENO, line, length);
}

#define SAY(format)                  \
    do {                             \
        va_list arguments;           \
        va_start(arguments, format); \
        say(format, arguments);      \
        va_end(arguments);           \
    } while (0)

void os_warn(const char *format, ...)
{
    SAY(format);
}

void os_refuse(const char *format, ...)
{
    SAY(format);
    for (;;)
        os_syscall(SYS_exit_group, OS_STATUS_REFUSED);
}

void os_die(const char *format, ...)
{
    SAY(format);
    os_raise_fatally(SIGABRT);
}
