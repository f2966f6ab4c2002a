/* What a program can learn of how it was started, and how its own execs end. All that is printed is compared with a
 * plain run, so it holds no address and no pid. */
#include "tests/programs/memory_scenario.h"

#include <elf.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>

extern const Elf64_Ehdr own_header __asm__("__ehdr_start");
extern char own_entry[] __asm__("_start"), own_end[] __asm__("_end");

static _Thread_local int own_storage = 7;

/* With a bar for each NUL. */
static void print_file(const char *path)
{
    char text[4096];
    int file = open(path, O_RDONLY);
    ssize_t size = read(file, text, sizeof text);
    CHECK(size > 0 && close(file) == 0);
    for (ssize_t i = 0; i < size; i++)
        putchar(text[i] ? text[i] : '|');
    putchar('\n');
}

static char *target_of(const char *link)
{
    static char target[PATH_MAX];
    memset(target, 0, sizeof target);
    CHECK(readlink(link, target, sizeof target - 1) > 0);
    return target;
}

/* The shell and the test's scratch directory differ from run to run only in what is left out here. */
SCENARIO(says_its_names)
{
    print_file("/proc/self/cmdline");
    print_file("/proc/self/comm");
    printf("%s %s\n", (const char *)getauxval(AT_EXECFN), target_of("/proc/self/exe"));
}

SCENARIO(reads_its_vector)
{
    char **end = environ;
    while (*end)
        end++;
    Elf64_auxv_t *vector = (Elf64_auxv_t *)(end + 1), kernels[64];
    int file = open("/proc/self/auxv", O_RDONLY);
    CHECK(read(file, kernels, sizeof kernels) > 0);
    for (size_t i = 0; vector[i].a_type != AT_NULL; i++) {
        printf("%lu ", vector[i].a_type);
        CHECK(memcmp(&vector[i], &kernels[i], sizeof *vector) == 0);
    }
    CHECK(getauxval(AT_PHDR) == (uintptr_t)&own_header + own_header.e_phoff);
    CHECK(getauxval(AT_PHNUM) == own_header.e_phnum && getauxval(AT_ENTRY) == (uintptr_t)own_entry);
    CHECK(!getauxval(AT_BASE) || memcmp((void *)getauxval(AT_BASE), ELFMAG, SELFMAG) == 0);
    printf("%d %lu\n", getauxval(AT_BASE) != 0, getauxval(AT_SECURE));
    for (char **entry = environ; *entry; entry++)
        CHECK(!strstr(*entry, "MEMSTRETCH__") && !strstr(*entry, "LD_PRELOAD"));
}

static void expect_own_file(int directory, const char *path)
{
    Elf64_Ehdr header;
    struct stat named, opened;
    int file = openat(directory, path, O_RDONLY);
    CHECK(read(file, &header, sizeof header) == sizeof header && memcmp(&header, &own_header, sizeof header) == 0);
    CHECK(fstatat(directory, path, &named, 0) == 0 && fstat(file, &opened) == 0 && named.st_ino == opened.st_ino);
    CHECK(fstatat(directory, path, &named, AT_SYMLINK_NOFOLLOW) == 0 && S_ISLNK(named.st_mode) && close(file) == 0);
}

SCENARIO(finds_its_file)
{
    char path[PATH_MAX];
    expect_own_file(AT_FDCWD, "/proc/self/exe");
    expect_own_file(AT_FDCWD, "/proc/thread-self/exe");
    expect_own_file(open("/proc/self", O_PATH), "exe");
    puts(realpath("/proc/self/exe", path));
    snprintf(path, sizeof path, "/proc/%d/exe", getpid());
    expect_own_file(AT_FDCWD, path);
    pid_t child = fork();
    if (child == 0) {
        CHECK(chdir(dirname(strdup(path))) == 0);
        execl("/usr/bin/readlink", "readlink", path, "exe", NULL);
        _exit(1);
    }
    expect_success(child);
}

static void copy_file(const char *from, const char *to, mode_t mode)
{
    char bytes[PAGE];
    unlink(to);
    int in = open(from, O_RDONLY), out = open(to, O_WRONLY | O_CREAT, mode);
    for (ssize_t size; (size = read(in, bytes, sizeof bytes)) > 0;)
        CHECK(write(out, bytes, (size_t)size) == size);
    CHECK(close(in) == 0 && close(out) == 0);
}

static void write_file(const char *path, const char *text)
{
    unlink(path);
    int file = open(path, O_WRONLY | O_CREAT, 0755);
    CHECK(write(file, text, strlen(text)) == (ssize_t)strlen(text) && close(file) == 0);
}

SCENARIO(starts_itself_once_removed)
{
    if (!scenario_argument) {
        copy_file("/proc/self/exe", "copy", 0755);
        execl("copy", "first", "starts_itself_once_removed", "again", NULL);
    } else {
        CHECK(unlink("copy") == 0);
        execl("/proc/self/exe", "second", "says_its_names", NULL);
    }
    CHECK(false);
}

static void *use_storage(void *unused)
{
    CHECK(own_storage++ == 7);
    return unused;
}

SCENARIO(has_its_heap_and_storage)
{
    own_storage = 3;
    CHECK(pthread_join(start_thread(use_storage, NULL), NULL) == 0);
    /* malloc moves the break too, so it must have all that it needs by now. */
    printf("%d\n", own_storage);
    char *start = (char *)syscall(SYS_brk, 0);
    printf("%d\n", start >= own_end && (size_t)(start - own_end) < 2048 * MEGABYTE);
    CHECK((char *)syscall(SYS_brk, start + 8 * MEGABYTE) == start + 8 * MEGABYTE);
    fill(start, 8 * MEGABYTE, 1);
    CHECK(getppid() > 0 && holds(start, 8 * MEGABYTE, 1));
}

/* Prints what the new program says, or the error. */
static void try_exec(int directory, const char *path, int flags, char **arguments)
{
    pid_t child = fork();
    if (child == 0) {
        syscall(SYS_execveat, directory, path, arguments, environ, flags);
        printf("%.20s: errno %d\n", path, errno);
        _exit(0);
    }
    int status;
    CHECK(waitpid(child, &status, 0) == child);
    printf("status %d\n", status);
}

static char *naming[] = {"name", "says_its_names", "", "two words", NULL};

static void try_script(const char *text)
{
    write_file("script", text);
    try_exec(AT_FDCWD, "./script", 0, naming);
}

SCENARIO(starts_scripts)
{
    char line[400];
    copy_file("/proc/self/exe", "copy", 0755);
    try_script("#!./copy says_its_names\n");
    try_script("#! \t./copy \t says_its_names \t\nmore\n");
    try_script("#!./copy says_its_names");
    try_script("#!./copy\n");
    try_script("#!\n");
    try_script("#!./gone\n");
    try_script("#!./script\n");
    snprintf(line, sizeof line, "#!./%0300d\n", 0);
    try_script(line);
    write_file("inner", "#!./copy says_its_names\n");
    try_script("#!./inner one  argument\n");
    snprintf(line, sizeof line, "#!./inner %0300d\n", 0);
    try_script(line);
    try_exec(AT_FDCWD, "inner", 0, (char *[]){NULL});
    try_exec(dup2(open("inner", O_RDONLY), 20), "", AT_EMPTY_PATH, naming);
    try_exec(open("inner", O_RDONLY | O_CLOEXEC), "", AT_EMPTY_PATH, naming);
    try_exec(dup2(open(".", O_PATH), 21), "inner", 0, naming);
}

SCENARIO(starts_by_descriptor)
{
    char *arguments[] = {"name", "reads_its_vector", NULL};
    copy_file("/proc/self/exe", "copy", 0755);
    try_exec(open("copy", O_RDONLY | O_CLOEXEC), "", AT_EMPTY_PATH, arguments);
    try_exec(open("copy", O_PATH | O_CLOEXEC), "", AT_EMPTY_PATH, arguments);
    try_exec(dup2(open(".", O_PATH), 20), "copy", 0, naming);
    int memory = memfd_create("program", MFD_CLOEXEC), file = open("copy", O_RDONLY);
    while (syscall(SYS_sendfile, memory, file, NULL, MEGABYTE) > 0)
        continue;
    try_exec(memory, "", AT_EMPTY_PATH, arguments);
}

static void try_damaged(off_t offset, uint16_t value)
{
    copy_file("/proc/self/exe", "damaged", 0755);
    int file = open("damaged", O_WRONLY);
    CHECK(pwrite(file, &value, sizeof value, offset) == sizeof value && close(file) == 0);
    try_exec(AT_FDCWD, "damaged", 0, naming);
}

SCENARIO(fails_to_start)
{
    static char huge[200000];
    copy_file("/proc/self/exe", "copy", 0755);
    copy_file("/proc/self/exe", "plain", 0644);
    write_file("text", "no program\n");
    symlink("copy", "link");
    symlink("loop", "loop");
    const char *const paths[] = {"gone", "", ".", "plain", "text", "loop", "copy/below", "/dev/null"};
    for (size_t i = 0; i < sizeof paths / sizeof *paths; i++)
        try_exec(AT_FDCWD, paths[i], 0, naming);
    try_exec(AT_FDCWD, "link", AT_SYMLINK_NOFOLLOW, naming);
    try_exec(AT_FDCWD, "copy", AT_REMOVEDIR, naming);
    try_exec(500, "copy", 0, naming);
    try_exec(AT_FDCWD, "copy", 0, (char **)8);
    try_exec(AT_FDCWD, "copy", 0, (char *[]){memset(huge, 'x', sizeof huge - 1), NULL});
    try_exec(AT_FDCWD, huge, 0, naming);
    CHECK(syscall(SYS_execve, "copy", naming, 8L) < 0 && errno == EFAULT);
    try_damaged(offsetof(Elf64_Ehdr, e_type), ET_REL);
    int writer = open("copy", O_WRONLY);
    try_exec(AT_FDCWD, "copy", 0, naming);
    CHECK(close(writer) == 0);
    /* No failure has left a descriptor behind. */
    printf("%d\n", dup(0));
}

static void start_under_limit(int resource, rlim_t most)
{
    pid_t child = fork();
    if (child == 0) {
        struct rlimit limit;
        CHECK(getrlimit(resource, &limit) == 0);
        CHECK(mmap(NULL, 1024 * MEGABYTE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED);
        CHECK(setrlimit(resource, &(struct rlimit){most, limit.rlim_max}) == 0);
        while (resource == RLIMIT_NOFILE && open("/dev/null", O_RDONLY | O_CLOEXEC) >= 0)
            continue;
        execv("/proc/self/exe", naming);
        CHECK(false);
    }
    expect_success(child);
}

SCENARIO(starts_with_nothing_to_spare)
{
    start_under_limit(RLIMIT_AS, 256 * MEGABYTE);
    start_under_limit(RLIMIT_NOFILE, 30);
}

SCENARIO(keeps_its_effective_user)
{
    if (!scenario_argument) {
        CHECK(setegid(65534) == 0 && seteuid(65534) == 0);
        execl("/proc/self/exe", "name", "keeps_its_effective_user", "again", NULL);
    }
    printf("%d %d %d\n", getuid(), geteuid(), getegid());
}

SCENARIO(tells_the_memory)
{
    struct sysinfo machine;
    unsigned long total, free, available;
    /* Often enough for a detour to be made. */
    for (int i = 0; i < 50; i++) {
        FILE *file = fopen("/proc/meminfo", "re");
        // NOLINTNEXTLINE(cert-err34-c): the count is checked
        CHECK(fscanf(file, "MemTotal: %lu kB MemFree: %lu kB MemAvailable: %lu", &total, &free, &available) == 3);
        CHECK(fcntl(fileno(file), F_GETFD) == FD_CLOEXEC && fclose(file) == 0 && sysinfo(&machine) == 0);
    }
    printf("%lu %lu %d\n", total >> 20, machine.totalram * machine.mem_unit >> 30,
           free > total / 2 && available > total / 2 && machine.freeram > machine.totalram / 2);
}
