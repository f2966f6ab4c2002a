#include "shim/start.h"

#include "allocator/base/gate.h"
#include "allocator/engine/engine.h"
#include "allocator/mappings/code.h"
#include "allocator/mappings/mappings.h"
#include "allocator/space.h"
#include "os/emulation.h"
#include "os/proc.h"
#include "shim/calls/restartable_code.h"
#include "shim/guard/entry.h"
#include "shim/signals/main_stack.h"
#include "shim/task/tasks.h"
#include "shim/traps/trap.h"

#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>

/* A smaller .bss is left unmanaged: it is in constant use, or saves too little for the kernel mappings that it
 * costs. */
#define LEAST_BSS (256 * KIB)

int start_choose_trap(void)
{
    enum guard_choice asked = process.settings.guard;
    bool lacks_loader = process.settings.loader == LOADER_NEVER;
    int result = trap_choose(lacks_loader ? GUARD_DISPATCH : asked);
    if (result < 0 && asked != GUARD_AUTO)
        os_refuse("MEMSTRETCH_GUARD: %s is not available here (%s); it takes auto",
                  (asked == GUARD_DISPATCH ? trap_dispatch : trap_seccomp).name, os_error_text(result));
    return result;
}

static bool is_large_code(const struct mapped_object *object, const Elf64_Phdr *segment)
{
    return (segment->p_flags & (PF_R | PF_W)) == PF_R && segment->p_filesz >= LEAST_PAGED_CODE && object->may_manage;
}

/* Large code and a large .bss are counted once they are regions. */
size_t start_size_of(const struct mapped_object *object)
{
    size_t bytes = 0;
    for (const Elf64_Phdr *segment = object->segments; segment < object->segments + object->segment_count; segment++)
        if (segment->p_type == PT_LOAD && !is_large_code(object, segment))
            bytes += size_min(segment->p_memsz, segment->p_filesz + LEAST_BSS);
    return bytes;
}

void start_space(size_t loaded_bytes)
{
    const struct settings *settings = &process.settings;
    space_init(&(struct space_config){
        .limit_bytes = settings->limit_bytes,
        .loaded_bytes = loaded_bytes,
        .touch_surplus = trap_current() == &trap_seccomp ? os_touch_surplus() : 0,
        .swap_directory = &settings->swap_directory,
        .swap_max = settings->swap_max,
        .job_swap_max = settings->job_swap_max,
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
    });
    bool needs_userfaultfd = settings->engine == ENGINE_USERFAULTFD && !os_is_emulated();
    int result = needs_userfaultfd ? engine_choose(true) : 0;
    if (result < 0)
        os_refuse("MEMSTRETCH_ENGINE: userfaultfd is not allowed here (%s); it takes auto or mprotect",
                  os_error_text(result));
}

uintptr_t start_find_stack_top(const char *path)
{
    return (uintptr_t)path > (uintptr_t)__builtin_frame_address(0) ? page_ceil((uintptr_t)path + strlen(path) + 1) : 0;
}

int start_guard(uintptr_t stack_top)
{
    struct task *task = task_create_first();
    int result = task ? task_arm(task) : -ENOMEM;
    if (result < 0) {
        os_syscall(SYS_sigaltstack, &(stack_t){.ss_flags = SS_DISABLE}, NULL);
        return result;
    }
    size_t size;
    os_syscall(SYS_get_robust_list, 0, &task->robust_list, &size);
    task_count_running(1);
    actions_start(task, entry_of_signal);
    main_stack_start(task, stack_top);
    return 0;
}

static void check_for_restartable_code(const struct mapped_object *object)
{
    long opened = object->path ? os_syscall(SYS_openat, AT_FDCWD, object->path, O_RDONLY | O_CLOEXEC) : -1;
    restartable_code_check(object->path ? (int)opened : object->descriptor);
    if (opened >= 0)
        os_syscall(SYS_close, opened);
}

/* Only whole pages count, since a segment may share its first and its last with another. */
void start_add_regions(const struct mapped_object *object)
{
    for (const Elf64_Phdr *segment = object->segments; segment < object->segments + object->segment_count; segment++) {
        uintptr_t start = object->bias + segment->p_vaddr, file_end = start + segment->p_filesz;
        struct span bss = {page_ceil(file_end), page_ceil(start + segment->p_memsz)};
        if (segment->p_type != PT_LOAD)
            continue;
        if (is_large_code(object, segment)) {
            if (segment->p_flags & PF_X)
                check_for_restartable_code(object);
            mappings_add_code((struct span){page_ceil(start), page_floor(file_end)},
                              PROT_READ | (segment->p_flags & PF_X ? PROT_EXEC : 0));
        } else if (segment->p_flags == (PF_R | PF_W) && span_bytes(bss) >= LEAST_BSS && object->may_manage) {
            mappings_add_existing(bss);
        }
    }
}

void start_claim(void)
{
    space_claim();
    if (process.settings.stress)
        space_tighten(false);
}
