/* Gives the readers of /proc and of cgroups any text. The input up to its first NUL is /proc/self/cgroup, and the rest
 * is mountinfo, which also stands in for every other file. */
#include "os/cgroup.h"
#include "os/proc.h"
#include "os/sys.h"

#include <assert.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static char root[] = "/tmp/memstretch-fuzz-XXXXXX";
static int directory;
static char mounts_path[PATH_MAX];
static const char *const files[] = {"proc/self/cgroup", "proc/self/mountinfo", "memory.max", "memory.limit_in_bytes"};

static int write_file(const char *name, const void *bytes, size_t size)
{
    int file = openat(directory, name, O_RDWR | O_CREAT, 0600);
    if (file < 0 || write(file, bytes, size) != (ssize_t)size || ftruncate(file, (off_t)size))
        abort();
    return file;
}

static void remove_tree(void)
{
    for (size_t i = 0; i < COUNT_OF(files); i++)
        unlinkat(directory, files[i], 0);
    unlinkat(directory, "proc/self", AT_REMOVEDIR);
    unlinkat(directory, "proc", AT_REMOVEDIR);
    rmdir(root);
}

static void make_tree(void)
{
    directory = mkdtemp(root) ? open(root, O_DIRECTORY) : -1;
    if (directory < 0 || mkdirat(directory, "proc", 0700) || mkdirat(directory, "proc/self", 0700))
        abort();
    atexit(remove_tree);
    close(write_file(files[2], "4096\n", 5));
    close(write_file(files[3], "4096\n", 5));
    snprintf(mounts_path, sizeof mounts_path, "%s/%s", root, files[1]);
}

static bool count_line(char *line, void *context)
{
    assert(strlen(line) < OS_LINE_BYTES && !strchr(line, '\n'));
    ++*(size_t *)context;
    return true;
}

static size_t short_lines_in(const uint8_t *text, size_t size)
{
    size_t count = 0, length = 0;
    for (size_t i = 0; i < size; i++) {
        count += text[i] == '\n' && length < OS_LINE_BYTES;
        length = text[i] == '\n' ? 0 : length + 1;
    }
    return count + (length > 0 && length < OS_LINE_BYTES);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!directory)
        make_tree();
    size_t first = size ? strnlen((const char *)data, size) : 0;
    size_t rest = size_minus(size, first + 1);
    close(write_file(files[0], data, first));
    int file = write_file(files[1], data + size - rest, rest);

    struct os_cgroup cgroup;
    if (os_cgroup_find(root, &cgroup) == 0)
        assert(strstr(cgroup.directory, root) == cgroup.directory && (cgroup.version == 1 || cgroup.version == 2));
    struct os_statm statm;
    if (os_read_statm(file, &statm) == 0)
        assert(statm.resident_bytes % PAGE_BYTES == 0);
    uint64_t number;
    os_read_number(mounts_path, &number);
    os_read_fields(mounts_path, (struct os_field[]){{"a", 0}, {"MemAvailable", 0}}, 2);
    size_t lines = 0;
    int error = os_read_lines(mounts_path, count_line, &lines);
    assert(!error && lines == short_lines_in(data + size - rest, rest));
    close(file);
    return 0;
}
