/* The library's front door. It asks to be initialized first, before libc, so that every other constructor runs under
 * the guard. Nothing here may allocate or use stdio. */
#include "allocator/heap/heap.h"
#include "allocator/job/member.h"
#include "os/emulation.h"
#include "os/libc/loaded.h"
#include "os/message.h"
#include "shim/calls/exec.h"
#include "shim/calls/tracing.h"
#include "shim/job/environment.h"
#include "shim/job/installation.h"
#include "shim/preload/deep_bind.h"
#include "shim/preload/direct_calls.h"
#include "shim/preload/direct_streams.h"
#include "shim/preload/hidden_data.h"
#include "shim/sites/sites.h"
#include "shim/start.h"
#include "shim/stats/stats.h"
#include "shim/task/process.h"
#include "shim/traps/query.h"
#include "shim/traps/trap.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <linux/prctl.h>
#include <pthread.h>
#include <string.h>
#include <sys/auxv.h>

/* gcc's AddressSanitizer refuses to start behind a preloaded library, though it works well behind this one. */
__attribute__((visibility("default"))) const char *sanitizer_options(void) __asm__("__asan_default_options");
const char *sanitizer_options(void)
{
    return "verify_asan_link_order=0";
}

static struct mapped_object describe(const struct dl_phdr_info *object)
{
    return (struct mapped_object){
        .bias = object->dlpi_addr,
        .segments = object->dlpi_phdr,
        .segment_count = object->dlpi_phnum,
        .path = object->dlpi_name[0] ? object->dlpi_name : "/proc/self/exe",
        .may_manage = !loaded_segment_at(object, (uintptr_t)&process) && object->dlpi_phdr != loaded_libc()->dlpi_phdr,
    };
}

static int add_size(struct dl_phdr_info *object, size_t size, void *total)
{
    (void)size;
    struct mapped_object mapped = describe(object);
    *(size_t *)total += start_size_of(&mapped);
    return 0;
}

static int add_regions(struct dl_phdr_info *object, size_t size, void *unused)
{
    (void)size;
    (void)unused;
    struct mapped_object mapped = describe(object);
    start_add_regions(&mapped);
    return 0;
}

static void find_libc(void)
{
    const struct dl_phdr_info *libc = loaded_libc();
    process.libc.start = libc->dlpi_addr;
    FOR_EACH_SEGMENT (segment, libc)
        if (segment->p_type == PT_LOAD)
            process.libc.end = libc->dlpi_addr + segment->p_vaddr + segment->p_memsz;
}

/* The dynamic linker that has taken the library. NULL if it was run as a command, since the program may then name
 * another. */
static const char *find_dynamic_linker(void)
{
    const Elf64_Phdr *segments = (const Elf64_Phdr *)getauxval(AT_PHDR), *table = NULL, *linker = NULL;
    for (size_t i = getauxval(AT_BASE) ? getauxval(AT_PHNUM) : 0; i > 0; i--) {
        table = segments[i - 1].p_type == PT_PHDR ? &segments[i - 1] : table;
        linker = segments[i - 1].p_type == PT_INTERP ? &segments[i - 1] : linker;
    }
    return table && linker ? (const char *)((uintptr_t)segments - table->p_vaddr + linker->p_vaddr) : NULL;
}

/* Some runtimes find the auxiliary vector by walking past the environment, so the freed slots become ignored entries
 * of it. There is an even number of them. */
static void strip(char **appended)
{
    for (char **slot = appended; *slot; slot += 2) {
        slot[0] = NULL;
        slot[1] = (char *)AT_IGNORE;
    }
}

/* No code of the program has run yet, so starting it again does nothing twice. Returns only if that fails. */
static int start_again_through_loader(char **arguments, char **environment)
{
    char name[PROCESS_NAME_BYTES] = "";
    os_syscall(SYS_prctl, PR_GET_NAME, name);
    return exec_again_through_loader(getauxval(AT_BASE) ? "/proc/self/exe" : arguments[0], arguments, environment, name,
                                     (const char *)getauxval(AT_EXECFN));
}

/* Returns whether this process can have a guard. If not, it has said why. */
static bool choose_guard(char **arguments, char **environment)
{
    /* Print no warning: whoever runs an emulator or a debugger wants only its output, and the job still counts the
     * process. */
    if (os_is_emulated() || tracing_is_from_a_job())
        return false;
    int result = start_choose_trap();
    if (result < 0) {
        os_warn("%s runs unmanaged: no guard is available, neither Syscall User Dispatch nor a seccomp filter: %s",
                environment_program_name(), os_error_text(result));
        return false;
    }
    if (trap_current() == &trap_dispatch && process.settings.loader != LOADER_ALWAYS)
        return true;
    result = start_again_through_loader(arguments, environment);
    if (trap_current() == &trap_dispatch)
        return true;
    os_warn("%s runs unmanaged: the seccomp guard needs memstretch's loader, which cannot start it: %s",
            environment_program_name(), os_error_text(result));
    return false;
}

static void start_heap(void)
{
    bool heap_is_ours = heap_start();
    hide_data_from_leak_checkers(heap_is_ours);
    if (heap_is_ours)
        deep_bind_prepare();
}

static void start_stats(char **arguments)
{
    /* Without the guard we see no clone, so a fork handler has to close our copy of stderr in the child. */
    if (stats_start(arguments))
        pthread_atfork(NULL, NULL, stats_close_stderr);
    if (process.settings.sites && process.settings.stats[0] == '/') {
        sites_start();
        stats_add_section(sites_describe);
    }
}

static bool put_up_guard(void)
{
    /* A dynamic linker that was run by name has replaced the path. */
    int result = start_guard(getauxval(AT_BASE) ? start_find_stack_top((const char *)getauxval(AT_EXECFN)) : 0);
    if (result < 0)
        os_warn("%s runs unmanaged: the guard cannot start: %s", environment_program_name(), os_error_text(result));
    return result == 0;
}

__attribute__((constructor)) static void start(int count, char **arguments, char **environment)
{
    (void)count;
    /* The loader manages this process already, and something else has brought the library in. */
    if (query_guard()) {
        start_heap();
        direct_calls_start(false);
        return;
    }
    os_note_stderr(false);
    Dl_info self = {0};
    dladdr(&process, &self);
    installation_find_from_library(self.dli_fname, find_dynamic_linker());
    strip(environment_start(arguments, environment));
    bool guarded = choose_guard(arguments, environment);
    start_stats(arguments);
    start_heap();
    find_libc();
    size_t loaded_bytes = 0;
    dl_iterate_phdr(add_size, &loaded_bytes);
    start_space(loaded_bytes);
    guarded = guarded && put_up_guard();
    direct_calls_start(guarded && !process.settings.stress);
    if (!guarded) {
        environment_leave_job();
        member_start_unmanaged();
        return;
    }
    direct_streams_start();
    dl_iterate_phdr(add_regions, NULL);
    start_claim();
}
