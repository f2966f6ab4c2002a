#include "shim/settings/settings_stats.h"

#include "os/descriptor.h"
#include "os/message.h"
#include "os/proc.h"
#include "os/sys.h"
#include "shim/json/json.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/utsname.h>
#include <unistd.h>

#define DUMP_START "{\n  \"version\": 1,\n  \"pid\": "

void settings_stats_expand(char path[PATH_MAX], const char *pattern, int pid)
{
    struct utsname host = {0};
    size_t used = 0;
    path[0] = '\0';
    for (const char *at = pattern; *at; at++) {
        int code = at[0] == '%' ? (unsigned char)at[1] : 0;
        if (code == 'p')
            used += os_format(path + used, PATH_MAX - used, "%d", pid);
        else if (code == 'h' && os_syscall(SYS_uname, &host) == 0)
            used += os_format(path + used, PATH_MAX - used, "%s", host.nodename);
        else
            used += os_format(path + used, PATH_MAX - used, "%c", *at);
        at += code == 'p' || code == 'h' || code == '%';
    }
}

static long read_from(void *file, char *bytes, size_t size)
{
    return os_syscall(SYS_read, *(long *)file, bytes, size);
}

static enum stats_place judge_contents(long file)
{
    char start[sizeof DUMP_START] = "";
    os_syscall(SYS_pread64, file, start, sizeof start - 1, 0);
    if (!json_is_document(read_from, &file))
        return STATS_PLACE_TAKEN;
    return strcmp(start, DUMP_START) == 0 ? STATS_PLACE_DUMP : STATS_PLACE_JSON;
}

enum stats_place settings_stats_place(const char *path)
{
    struct stat status = {0};
    if (os_syscall(SYS_newfstatat, AT_FDCWD, path, &status, 0) < 0)
        return STATS_PLACE_FREE;
    if (S_ISBLK(status.st_mode))
        return STATS_PLACE_TAKEN;
    if (!S_ISREG(status.st_mode) || !status.st_size)
        return STATS_PLACE_FREE;
    /* As one of our own descriptors, it opens even when the program has used up its limit of them. */
    struct os_fd file = {0};
    if (os_fd_open(&file, AT_FDCWD, path, O_RDONLY | O_NONBLOCK, 0) < 0)
        return STATS_PLACE_TAKEN;
    enum stats_place place = judge_contents(file.number);
    os_fd_close(&file);
    return place;
}

int settings_stats_descriptor(const char *path)
{
    static const char *const folders[] = {"/dev/fd/", "/proc/self/fd/"};
    if (strcmp(path, "/dev/stdout") == 0)
        return STDOUT_FILENO;
    if (strcmp(path, "/dev/stderr") == 0)
        return STDERR_FILENO;
    for (size_t i = 0; i < COUNT_OF(folders); i++) {
        if (strncmp(path, folders[i], strlen(folders[i])) != 0)
            continue;
        const char *rest = path + strlen(folders[i]);
        uint64_t number;
        if (os_parse_decimal(&rest, &number) == 0 && !*rest && number <= INT_MAX)
            return (int)number;
    }
    return -1;
}
