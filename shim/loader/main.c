/* The loader's front door: a static program with no libc. An exec starts it with the program's own arguments and an
 * order (load_order.h). It maps the program and its dynamic linker as the kernel would have, puts up the guard, and
 * jumps there. All that could make an exec fail has been checked before (admission.h). */
#include "os/message.h"
#include "os/own_code.h"
#include "shim/job/environment.h"
#include "shim/job/installation.h"
#include "shim/job/load_order.h"
#include "shim/job/own_program.h"
#include "shim/loader/command.h"
#include "shim/loader/entry.h"
#include "shim/loader/ids.h"
#include "shim/signals/stand_down.h"
#include "shim/start.h"
#include "shim/stats/stats.h"
#include "shim/target/admission.h"
#include "shim/target/image.h"
#include "shim/task/process.h"
#include "shim/traps/query.h"

#include <fcntl.h>
#include <linux/prctl.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>

/* The kernel's own ranges for the random start of a program and of its heap. */
#define PROGRAM_SPREAD (1024 * GIB)
#define HEAP_SPREAD (32 * MIB)

/* From the linker. */
extern const char own_data_end[] __asm__("_end");

struct loaded {
    struct image image;
    struct mapped_object object;
};

/* Up to `spread` bytes in whole pages, or 0 if the kernel does not randomize this process, as under a debugger. */
static uintptr_t random_offset(size_t spread)
{
    uintptr_t random = 0;
    if ((uintptr_t)os_syscall(SYS_brk, 0) > page_ceil((uintptr_t)own_data_end))
        os_syscall(SYS_getrandom, &random, sizeof random, 1 /* GRND_NONBLOCK */);
    return page_floor(random % spread);
}

static bool has_an_execute_bit(long descriptor)
{
    struct stat status = {0};
    return os_syscall(SYS_fstat, descriptor, &status) == 0 && (status.st_mode & EXECUTE_BITS);
}

static void load(struct loaded *loaded, long descriptor, const char *path)
{
    struct image *image = &loaded->image;
    long bias = descriptor < 0 ? descriptor : has_an_execute_bit(descriptor) ? 0 : -EACCES;
    if (bias == 0 && !image_read(image, (int)descriptor))
        bias = -ENOEXEC;
    if (bias == 0)
        bias = image_map(image, (int)descriptor,
                         image->interpreter[0] ? MACHINE_PROGRAM_ADDRESS + random_offset(PROGRAM_SPREAD) : 0);
    if (os_failed(bias))
        os_refuse("the loader cannot map %s: %s", path, os_error_text(bias));
    loaded->object =
        (struct mapped_object){(uintptr_t)bias, image->segments, image->header.e_phnum, NULL, (int)descriptor, true};
}

/* Puts the heap after the program, and corrects what /proc shows of the process. A kernel that is built without
 * checkpoint and restore refuses this, and the heap then follows the loader. */
static void describe_to_kernel(const struct loaded *program, const struct first_stack *stack,
                               const char *environment_end)
{
    const struct image *image = &program->image;
    uintptr_t bias = program->object.bias;
    bool lies_among_libraries = image->header.e_type == ET_DYN && !image->interpreter[0];
    struct prctl_mm_map map = {
        .start_code = UINT64_MAX,
        .start_brk = (lies_among_libraries ? page_floor(MACHINE_PROGRAM_ADDRESS) : bias + image->end) +
                     random_offset(HEAP_SPREAD),
        .start_stack = (uintptr_t)stack->pointer,
        .env_start = (uintptr_t)(stack->environment[0] ? stack->environment[0] : environment_end),
        .env_end = (uintptr_t)environment_end,
        .auxv = (__u64 *)stack->vector,
        .auxv_size = first_stack_vector_size(),
        .exe_fd = UINT32_MAX,
    };
    map.brk = map.start_brk;
    map.arg_start = stack->arguments[0] ? (uintptr_t)stack->arguments[0] : map.env_start;
    map.arg_end = map.env_start;
    FOR_EACH_LOAD(segment, image)
    {
        map.start_data = bias + segment->p_vaddr;
        map.end_data = map.start_data + segment->p_filesz;
        if (segment->p_flags & PF_X) {
            map.start_code = size_min(map.start_code, map.start_data);
            map.end_code = map.end_data;
        }
    }
    os_syscall(SYS_prctl, PR_SET_MM, PR_SET_MM_MAP, &map, sizeof map, 0);
}

static void describe_to_program(const struct loaded *program, const struct loaded *linker, const char *path,
                                const struct first_stack *stack)
{
    uintptr_t bias = program->object.bias;
    first_stack_set(AT_PHDR, bias + program->image.segments_address);
    first_stack_set(AT_PHNUM, program->image.header.e_phnum);
    first_stack_set(AT_ENTRY, bias + program->image.header.e_entry);
    first_stack_set(AT_BASE, linker->object.bias);
    first_stack_set(AT_EXECFN, (uintptr_t)path);
    if (program->image.has_executable_stack)
        os_syscall(SYS_mprotect, stack->top - PAGE_BYTES, PAGE_BYTES,
                   PROT_READ | PROT_WRITE | PROT_EXEC | PROT_GROWSDOWN);
}

static void put_up_guard(const struct first_stack *stack, const struct loaded *program, const struct loaded *linker)
{
    /* A program of the job has installed a filter, which could refuse the calls that paging needs. */
    bool is_confined = query_guard() == ANSWER_CONFINED;
    if (is_confined) {
        process.settings.stats[0] = '\0';
        process.settings.engine = ENGINE_MPROTECT;
    }
    stats_start(stack->arguments);
    size_t own_bytes = (uintptr_t)own_code_end - (uintptr_t)own_code_start;
    int result = start_choose_trap();
    start_space(own_bytes + start_size_of(&program->object) + start_size_of(&linker->object));
    if (result == 0)
        result = start_guard(stack->top);
    if (result < 0)
        os_refuse("the loader cannot guard %s: %s", environment_program_name(), os_error_text(result));
    if (is_confined) {
        stand_down_at_start("inherits a seccomp filter");
        return;
    }
    start_add_regions(&program->object);
    start_add_regions(&linker->object);
    start_claim();
}

static _Noreturn void obey(struct first_stack *stack, const struct load_order *order, char **order_entries)
{
    static struct loaded program, linker; /* the stack may be tiny */
    const char *strings_end = *order_entries;
    *order_entries = NULL;
    os_syscall(SYS_prctl, PR_SET_NAME, order->name);
    ids_restore(order);
    load(&program, order->program, order->path);
    program.object.descriptor = own_program_keep(order->program);
    installation_inherit(order->library, order->loader);
    const char *linker_path = program.image.interpreter;
    if (linker_path[0])
        load(&linker, os_syscall(SYS_openat, AT_FDCWD, linker_path, O_RDONLY | O_CLOEXEC), linker_path);

    char **appended = environment_start(stack->arguments, stack->environment);
    strings_end = *appended ? *appended : strings_end;
    first_stack_cut_environment(appended);
    describe_to_program(&program, &linker, order->path, stack);
    describe_to_kernel(&program, stack, strings_end);
    put_up_guard(stack, &program, &linker);

    own_program_publish();
    if (linker_path[0])
        os_syscall(SYS_close, linker.object.descriptor);
    const struct loaded *first = linker_path[0] ? &linker : &program;
    loader_enter(first->object.bias + first->image.header.e_entry, stack->pointer);
}

void loader_main(uintptr_t *pointer)
{
    os_note_stderr(false);
    struct first_stack *stack = first_stack_read(pointer);
    char **last = stack->environment_end - LOAD_ORDER_ENTRIES;
    struct load_order order;
    if (last < stack->environment || !load_order_read(&order, last))
        command_run(stack);
    obey(stack, &order, last);
}
