#include "shim/sites/sites_unwind.h"

#include "os/message.h"

#include <dlfcn.h>
#include <limits.h>
#include <link.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define LIBUNWIND "libunwind.so.8"
/* The most frames that lie between libunwind and malloc's caller. */
#define MOST_OWN_FRAMES 6
#define NO_PIPE (-2)

static int (*_Atomic backtrace_of)(void **frames, int capacity);
static atomic_bool tried;
static atomic_int unwinders, forkers;

/* libunwind learns whether an address can be read by writing from it into a pipe. The pipe would take two of the
 * program's descriptor numbers, and once the program had closed and reused them, libunwind would read and write its
 * files. So it gets these three in place of libc's functions, and no pipe. */
static int pretend_pipe(int ends[2], int flags)
{
    (void)flags;
    ends[0] = ends[1] = NO_PIPE;
    return 0;
}

static ssize_t pretend_read(int descriptor, void *bytes, size_t size)
{
    return descriptor == NO_PIPE ? 1 : read(descriptor, bytes, size);
}

static long pretend_syscall(long number, long a, long b, long c, long d, long e, long f)
{
    if (number != SYS_write || (int)a != NO_PIPE)
        return syscall(number, a, b, c, d, e, f);
    /* Test the address with an invalid sigprocmask. The kernel reads the mask first, so EINVAL means that it is
     * readable. */
    if (b && os_syscall(SYS_rt_sigprocmask, -1, b & ~7L, NULL, sizeof(uint64_t)) == -EINVAL)
        return 1;
    errno = EFAULT;
    return -1;
}

static uintptr_t dynamic_value(const struct link_map *library, ElfW(Sxword) tag)
{
    for (const ElfW(Dyn) *entry = library->l_ld; entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == tag)
            return entry->d_un.d_val;
    return 0;
}

static void *stand_in_for(const char *name)
{
    if (strcmp(name, "pipe2") == 0)
        return pretend_pipe;
    if (strcmp(name, "read") == 0)
        return pretend_read;
    return strcmp(name, "syscall") == 0 ? pretend_syscall : NULL;
}

/* Rewrites the imports in one table of relocations. The dynamic linker has made the addresses in l_ld absolute. */
static bool replace_imports(const struct link_map *library, ElfW(Sxword) table_tag, ElfW(Sxword) size_tag)
{
    const ElfW(Sym) *symbols = (const ElfW(Sym) *)dynamic_value(library, DT_SYMTAB);
    const char *names = (const char *)dynamic_value(library, DT_STRTAB);
    const ElfW(Rela) *relocations = (const ElfW(Rela) *)dynamic_value(library, table_tag);
    size_t count = symbols && names && relocations ? dynamic_value(library, size_tag) / sizeof *relocations : 0;
    for (size_t i = 0; i < count; i++) {
        void *stand_in = stand_in_for(names + symbols[ELF64_R_SYM(relocations[i].r_info)].st_name);
        uintptr_t slot = library->l_addr + relocations[i].r_offset;
        if (!stand_in)
            continue;
        if (mprotect((void *)page_floor(slot), PAGE_BYTES, PROT_READ | PROT_WRITE) != 0)
            return false;
        *(void **)slot = stand_in;
    }
    return true;
}

/* An installation may bring its own copy, in lib/memstretch/. */
static void *open_libunwind(void)
{
    void *handle = dlopen(LIBUNWIND, RTLD_NOW | RTLD_LOCAL);
    Dl_info self;
    char path[PATH_MAX], bundled[PATH_MAX];
    if (handle || !dladdr(&tried, &self) || !realpath(self.dli_fname, path))
        return handle;
    os_format(bundled, sizeof bundled, "%.*s/memstretch/" LIBUNWIND, (int)(strrchr(path, '/') - path), path);
    return dlopen(bundled, RTLD_NOW | RTLD_LOCAL);
}

/* A child must not inherit a lock that an unwinding thread holds. */
static void before_fork(void)
{
    static const struct timespec moment = {0, 20000};
    forkers++;
    while (unwinders)
        os_syscall(SYS_nanosleep, &moment, NULL);
}

static void in_parent(void)
{
    forkers--;
}

static void in_child(void)
{
    forkers = unwinders = 0;
}

bool sites_unwind_load(const void *caller)
{
    /* dlopen needs libc initialized, and must not interrupt the dynamic linker's own work. */
    Dl_info object;
    if (!environ || _r_debug.r_state != RT_CONSISTENT ||
        (dladdr(caller, &object) && (uintptr_t)object.dli_fbase == _r_debug.r_ldbase))
        return false;
    if (atomic_exchange(&tried, true))
        return true;
    /* Registered after the heap's handlers, so it runs before they lock the heap, which an unwinder may need. */
    pthread_atfork(before_fork, in_parent, in_child);
    void *handle = open_libunwind();
    struct link_map *library;
    if (handle && dlinfo(handle, RTLD_DI_LINKMAP, &library) == 0 && replace_imports(library, DT_JMPREL, DT_PLTRELSZ) &&
        replace_imports(library, DT_RELA, DT_RELASZ))
        backtrace_of = dlsym(handle, "unw_backtrace");
    if (!backtrace_of) {
        dlerror(); /* the program must not find our error there */
        os_warn("cannot load " LIBUNWIND ", so each site has one frame only; install libunwind8");
    }
    return true;
}

void sites_unwind(const void *caller, uintptr_t frames[SITE_FRAMES])
{
    void *stack[MOST_OWN_FRAMES + SITE_FRAMES];
    unwinders++;
    int depth = backtrace_of && !forkers ? backtrace_of(stack, COUNT_OF(stack)) : 0, at = 0;
    unwinders--;
    while (at < depth && stack[at] != caller)
        at++;
    frames[0] = (uintptr_t)caller;
    for (int i = 1; i < SITE_FRAMES; i++)
        frames[i] = at + i < depth ? (uintptr_t)stack[at + i] : 0;
}
