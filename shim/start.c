/* Start-up. The library asks to be initialized first, before libc, so that every other constructor runs under the
 * guard. Nothing here may allocate or use stdio. */
#include "allocator/base/gate.h"
#include "allocator/engine/engine.h"
#include "allocator/heap/heap.h"
#include "allocator/heap/jemalloc.h"
#include "allocator/job/member.h"
#include "allocator/mappings/code.h"
#include "allocator/mappings/mappings.h"
#include "allocator/space.h"
#include "os/emulation.h"
#include "os/libc/loaded.h"
#include "shim/calls/leak_checkers.h"
#include "shim/calls/restartable_code.h"
#include "shim/calls/tracing.h"
#include "shim/deep_bind.h"
#include "shim/guard/direct_calls.h"
#include "shim/guard/direct_streams.h"
#include "shim/guard/entry.h"
#include "shim/job/environment.h"
#include "shim/signals/main_stack.h"
#include "shim/stats/stats.h"
#include "shim/task/tasks.h"

#include <fcntl.h>
#include <sys/mman.h>

/* A smaller .bss is left unmanaged: it is in constant use, or saves too little for the kernel mappings that it
 * costs. */
#define LEAST_BSS (256 * KIB)

/* gcc's AddressSanitizer refuses to start behind a preloaded library, though it works well behind this one. */
__attribute__((visibility("default"))) const char *sanitizer_options(void) __asm__("__asan_default_options");
const char *sanitizer_options(void)
{
    return "verify_asan_link_order=0";
}

static bool may_manage(const struct dl_phdr_info *object)
{
    return !loaded_segment_at(object, (uintptr_t)&process) && object->dlpi_phdr != loaded_libc()->dlpi_phdr;
}

static bool is_large_code(const struct dl_phdr_info *object, const ElfW(Phdr) * segment)
{
    return (segment->p_flags & (PF_R | PF_W)) == PF_R && segment->p_filesz >= LEAST_PAGED_CODE && may_manage(object);
}

static void add_code(const struct dl_phdr_info *object, const ElfW(Phdr) * segment)
{
    uintptr_t start = object->dlpi_addr + segment->p_vaddr;
    const char *path = object->dlpi_name[0] ? object->dlpi_name : "/proc/self/exe";
    long descriptor = segment->p_flags & PF_X ? os_syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC) : -1;
    if (descriptor >= 0) {
        restartable_code_check((int)descriptor);
        os_syscall(SYS_close, descriptor);
    }
    mappings_add_code((struct span){page_ceil(start), page_floor(start + segment->p_filesz)},
                      PROT_READ | (segment->p_flags & PF_X ? PROT_EXEC : 0));
}

/* Only whole pages count, since a segment may share its first and its last with another. */
static int add_regions(struct dl_phdr_info *object, size_t size, void *unused)
{
    (void)size;
    (void)unused;
    FOR_EACH_SEGMENT (segment, object) {
        uintptr_t start = object->dlpi_addr + segment->p_vaddr, file_end = start + segment->p_filesz;
        struct span bss = {page_ceil(file_end), page_ceil(start + segment->p_memsz)};
        if (segment->p_type != PT_LOAD)
            continue;
        if (is_large_code(object, segment))
            add_code(object, segment);
        else if (segment->p_flags == (PF_R | PF_W) && span_bytes(bss) >= LEAST_BSS && may_manage(object))
            mappings_add_existing(bss);
    }
    return 0;
}

/* Large code and a large .bss are counted once they are regions. */
static int add_size(struct dl_phdr_info *object, size_t size, void *total)
{
    (void)size;
    FOR_EACH_SEGMENT (segment, object)
        if (segment->p_type == PT_LOAD && !is_large_code(object, segment))
            *(size_t *)total += size_min(segment->p_memsz, segment->p_filesz + LEAST_BSS);
    return 0;
}

static void start_space(const struct settings *settings)
{
    struct space_config config = {
        .limit_bytes = settings->limit_bytes,
        .swap_directory = &settings->swap_directory,
        .swap_max = settings->swap_max,
        .codec = settings->codec,
        .policy = settings->policy,
        .static_bytes = settings->static_bytes,
        .cell_pages = settings->cell_pages,
        .clean_pages = settings->clean_pages,
        .file_pages = settings->file_pages,
        .pages_code = !settings->sites, /* naming a site reads symbols from inside our handlers */
        .try_userfaultfd = settings->engine != ENGINE_MPROTECT,
        .load_control = settings->load_control && !settings->stress,
        .stress = settings->stress,
    };
    dl_iterate_phdr(add_size, &config.loaded_bytes);
    space_init(&config);
    bool needs_userfaultfd = settings->engine == ENGINE_USERFAULTFD && !os_is_emulated();
    int result = needs_userfaultfd ? engine_choose(true) : 0;
    if (result < 0)
        os_refuse("MEMSTRETCH_ENGINE: userfaultfd is not allowed here (%s); it takes auto or mprotect",
                  os_error_text(result));
}

static void run_unmanaged(void)
{
    environment_leave_job();
    member_start_unmanaged();
}

static bool start_guard(void)
{
    /* Print no warning: whoever runs an emulator or a debugger wants only its output, and the job still counts the
     * process. */
    if (os_is_emulated() || tracing_is_from_a_job()) {
        run_unmanaged();
        return false;
    }
    gate_enter_alone();
    struct task *task = task_create();
    gate_leave_alone();
    int result = task ? task_arm(task) : -ENOMEM;
    if (result < 0) {
        os_syscall(SYS_sigaltstack, &(stack_t){.ss_flags = SS_DISABLE}, NULL);
        os_warn("%s runs unmanaged: Syscall User Dispatch (Linux 5.11) is not available: %s",
                environment_program_name(), os_error_text(result));
        run_unmanaged();
        return false;
    }
    size_t size;
    os_syscall(SYS_get_robust_list, 0, &task->robust_list, &size);
    process.pid = task->tid;
    task->in_process = true;
    task_count_running(1);
    actions_start(task, entry_of_signal);
    main_stack_start(task);
    return true;
}

__attribute__((constructor)) static void start(int count, char **arguments, char **environment)
{
    (void)count;
    environment_start(arguments, environment);
    stats_start(arguments);
    bool heap_is_ours = heap_start();
    leak_checkers_hide_our_data(heap_is_ours);
    if (heap_is_ours)
        deep_bind_prepare();
    start_space(&process.settings);
    bool guarded = start_guard();
    direct_calls_start(guarded && !process.settings.stress);
    if (!guarded)
        return;
    direct_streams_start();
    dl_iterate_phdr(add_regions, NULL);
    space_claim();
    if (process.settings.stress)
        space_tighten(false);
}
