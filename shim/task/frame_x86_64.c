#include "shim/task/frame.h"

#include "os/own_code.h"

#include <asm/prctl.h>
#include <linux/prctl.h>
#include <string.h>

#define RED_ZONE 128
#define LEGACY_FLOAT_BYTES 512
/* Where the kernel notes, in a spare part of the legacy area, how much extended state follows. */
#define FLOAT_NOTE_OFFSET 464
#define FLOAT_NOTE_MAGIC 0x46505853
#define PROTECTION_KEYS_STATE (1 << 9)
#define FLAGS_CLEARED_FOR_HANDLER 0x10500 /* resume, direction, trap */
#define HAS_RESTORER 0x04000000

struct frame {
    uintptr_t return_address;
    struct context context;
    siginfo_t info;
};

struct float_note {
    uint32_t magic, bytes;
};

extern const char frame_call_check[], frame_call_done[], frame_call_again[];
extern const char frame_copy_start[], frame_copy_failed[];
extern const char frame_resume_check[], frame_resume_done[];
long frame_call32(long number, const long arguments[6]);

static size_t noted_bytes(struct float_note note)
{
    return note.magic == FLOAT_NOTE_MAGIC ? note.bytes : LEGACY_FLOAT_BYTES;
}

static size_t float_bytes(const struct context *context)
{
    struct float_note note;
    memcpy(&note, (const char *)context->machine.fpregs + FLOAT_NOTE_OFFSET, sizeof note);
    return noted_bytes(note);
}

static uintptr_t float_address(const struct context *context, uintptr_t top, bool same_stack)
{
    return (top - (same_stack ? RED_ZONE : 0) - float_bytes(context)) & -64UL;
}

uintptr_t frame_address(const struct context *context, uintptr_t top, bool same_stack)
{
    return ((float_address(context, top, same_stack) - sizeof(struct frame)) & -16UL) - sizeof(uintptr_t);
}

struct context *context_copy(const struct context *context, void *top)
{
    struct frame *frame = (struct frame *)frame_address(context, (uintptr_t)top, false);
    frame->context = *context;
    frame->context.machine.fpregs = (fpregset_t)float_address(context, (uintptr_t)top, false);
    memcpy(frame->context.machine.fpregs, context->machine.fpregs, float_bytes(context));
    return &frame->context;
}

/* A handler starts with the floating-point unit in its initial state. */
static void reset_floats(struct context *context)
{
    fpregset_t floats = context->machine.fpregs;
    floats->cwd = 0x37f;
    floats->swd = floats->ftw = 0;
    floats->mxcsr = 0x1f80;
    if (float_bytes(context) > LEGACY_FLOAT_BYTES)
        *(uint64_t *)(floats + 1) &= PROTECTION_KEYS_STATE;
}

bool frame_push(struct context *context, uintptr_t top, bool same_stack, const struct os_sigaction *action,
                const siginfo_t *info, uint64_t mask, stack_t stack)
{
    struct frame *address = (struct frame *)frame_address(context, top, same_stack);
    struct frame frame = {action->restorer, *context, *info};
    frame.context.stack = stack;
    frame.context.mask = mask;
    frame.context.machine.gregs[REG_OLDMASK] = (greg_t)mask;
    frame.context.machine.fpregs = (fpregset_t)float_address(context, top, same_stack);
    if (!(action->flags & HAS_RESTORER) ||
        !frame_copy(frame.context.machine.fpregs, context->machine.fpregs, float_bytes(context)) ||
        !frame_copy(address, &frame, sizeof frame))
        return false;
    greg_t *registers = context->machine.gregs;
    registers[REG_RDI] = info->si_signo;
    registers[REG_RSI] = (greg_t)&address->info;
    registers[REG_RDX] = (greg_t)&address->context;
    registers[REG_RAX] = 0;
    registers[REG_RSP] = (greg_t)address;
    registers[REG_RIP] = (greg_t)action->handler;
    registers[REG_EFL] &= ~FLAGS_CLEARED_FOR_HANDLER;
    reset_floats(context);
    return true;
}

bool frame_pop(struct context *context, uint64_t *mask, stack_t *stack)
{
    struct context saved;
    struct float_note note;
    if (!frame_copy(&saved, (const void *)context_stack_pointer(context), sizeof saved))
        return false;
    const char *floats = (const char *)saved.machine.fpregs;
    if (!floats)
        reset_floats(context);
    else if (!frame_copy(&note, floats + FLOAT_NOTE_OFFSET, sizeof note) ||
             !frame_copy(context->machine.fpregs, floats, size_min(noted_bytes(note), float_bytes(context))))
        return false;
    memcpy(context->machine.gregs, saved.machine.gregs, sizeof saved.machine.gregs);
    *mask = saved.mask;
    *stack = saved.stack;
    return true;
}

static bool is_within(const struct context *context, const char *start, const char *end)
{
    uintptr_t address = (uintptr_t)context->machine.gregs[REG_RIP];
    return address >= (uintptr_t)start && address < (uintptr_t)end;
}

void frame_interrupt(struct context *context, bool restart)
{
    greg_t *registers = context->machine.gregs;
    if (is_within(context, frame_resume_check, frame_resume_done)) {
        registers[REG_RIP] = (greg_t)frame_resume_check;
    } else if (is_within(context, frame_call_check, frame_call_done)) {
        bool begun = registers[REG_RCX] == (greg_t)frame_call_done;
        registers[REG_RAX] = -EINTR;
        registers[REG_RIP] = (greg_t)(begun && !restart ? frame_call_done : frame_call_again);
    }
}

bool frame_is_copying(const struct context *context)
{
    return is_within(context, frame_copy_start, frame_copy_failed);
}

void frame_fail_copy(struct context *context)
{
    context->machine.gregs[REG_RIP] = (greg_t)frame_copy_failed;
}

bool frame_read_cycles(struct context *context, const siginfo_t *info)
{
    static const char rdtsc[] = {0x0f, 0x31};
    greg_t *registers = context->machine.gregs;
    if (info->si_code != SI_KERNEL || memcmp((const void *)registers[REG_RIP], rdtsc, sizeof rdtsc) != 0 ||
        os_syscall(SYS_prctl, PR_SET_TSC, PR_TSC_ENABLE) < 0)
        return false;
    uint64_t cycles = os_cycles();
    __asm__ volatile("" : : "r"(cycles) : "memory");
    os_syscall(SYS_prctl, PR_SET_TSC, PR_TSC_SIGSEGV);
    registers[REG_RAX] = (uint32_t)cycles;
    registers[REG_RDX] = (greg_t)(cycles >> 32);
    registers[REG_RIP] += sizeof rdtsc;
    return true;
}

bool frame_supply_thread_block(const struct context *context, const siginfo_t *info)
{
    enum {
        CANARY_OFFSET = 0x28
    };
    static uintptr_t block[CANARY_OFFSET / sizeof(uintptr_t) + 1];
    uintptr_t base = 1;
    return info->si_signo == SIGSEGV && info->si_code > 0 && (uintptr_t)info->si_addr == CANARY_OFFSET &&
           own_code_holds(context_instruction_pointer(context)) && !frame_is_copying(context) &&
           os_syscall(SYS_arch_prctl, ARCH_GET_FS, &base) == 0 && !base &&
           os_syscall(SYS_arch_prctl, ARCH_SET_FS, block) == 0;
}

uintptr_t frame_call_address(void)
{
    return (uintptr_t)frame_call_done;
}

bool context_pass_foreign_call(struct context *context, const siginfo_t *info)
{
    greg_t *registers = context->machine.gregs;
    if (info->si_arch == MACHINE_AUDIT_ARCH)
        return false;
    const long arguments[6] = {registers[REG_RBX], registers[REG_RCX], registers[REG_RDX],
                               registers[REG_RSI], registers[REG_RDI], registers[REG_RBP]};
    registers[REG_RAX] = frame_call32(registers[REG_RAX], arguments);
    return true;
}
