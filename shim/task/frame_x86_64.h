/* See frame.h, which includes this. */
#pragma once

#include <sys/ucontext.h>

/* The kernel's ucontext, which is the start of libc's. */
struct context {
    unsigned long flags;
    void *link;
    stack_t stack;
    mcontext_t machine;
    uint64_t mask;
};

/* The kernel leaves the program's alignment checks on for a handler, and our code would not pass them. */
static inline void frame_enter(const struct context *context)
{
    enum {
        ALIGNMENT_CHECK = 0x40000
    };
    if (__builtin_expect(context->machine.gregs[REG_EFL] & ALIGNMENT_CHECK, 0))
        __asm__ volatile("lea -128(%%rsp), %%rsp; pushf; andl %0, (%%rsp); popf; lea 128(%%rsp), %%rsp"
                         :
                         : "i"(~ALIGNMENT_CHECK)
                         : "memory", "cc");
}

static inline uintptr_t context_stack_pointer(const struct context *context)
{
    return (uintptr_t)context->machine.gregs[REG_RSP];
}

static inline uintptr_t context_instruction_pointer(const struct context *context)
{
    return (uintptr_t)context->machine.gregs[REG_RIP];
}

static inline void context_set_stack_pointer(struct context *context, uintptr_t address)
{
    context->machine.gregs[REG_RSP] = (greg_t)address;
}

/* Whether the next two mean anything. gVisor does not say what kind of access a fault was. */
static inline bool context_tells_access(const struct context *context)
{
    enum {
        PAGE_FAULT = 14
    };
    return context->machine.gregs[REG_TRAPNO] == PAGE_FAULT;
}

static inline bool context_was_writing(const struct context *context)
{
    return context->machine.gregs[REG_ERR] & 2;
}

static inline bool context_was_fetching(const struct context *context)
{
    return context->machine.gregs[REG_ERR] & 16;
}

/* Returns the number of the trapped system call. */
static inline long context_read_call(const struct context *context, long arguments[6])
{
    static const int registers[6] = {REG_RDI, REG_RSI, REG_RDX, REG_R10, REG_R8, REG_R9};
    for (int i = 0; i < 6; i++)
        arguments[i] = context->machine.gregs[registers[i]];
    return (int)context->machine.gregs[REG_RAX];
}

static inline void context_set_result(struct context *context, long result)
{
    context->machine.gregs[REG_RAX] = result;
}

static inline void context_finish_call(struct context *context, long result)
{
    if (result == CALL_AGAIN)
        context->machine.gregs[REG_RIP] -= 2;
    else
        context_set_result(context, result);
}
