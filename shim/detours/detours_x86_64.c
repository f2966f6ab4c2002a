#include "shim/detours/detours.h"

#include "allocator/base/mode.h"
#include "allocator/job/member.h"
#include "compress/store_entry.h"
#include "shim/task/process.h"

#include <string.h>
#include <sys/mman.h>

/* Patching copies a page of libc, which costs as much as several traps. */
#define TRAPS_BEFORE_PATCH 12
#define COUNTED_PLACES 64
#define STUBS 32
#define STUB_BYTES 32
#define STUB_AFTER_CALL 16
#define CALL_BYTES 2
/* The instruction before the call, `mov $number, %eax`, is as long as the jump that replaces it. */
#define MOVE_OPCODE 0xb8
#define JUMP_OPCODE 0xe9
#define JUMP_BYTES 5
/* At glibc's shared place for cancellable calls (see below), the instruction before the call is `mov offset(%rsp),
 * %rax`, which has the same length. Its last byte is the offset. */
#define LOAD_OPCODE "\x48\x8b\x44\x24"
#define SHARED_NUMBERS 512
#define SINGLE_STEP_FLAG 0x100

struct detour {
    int number;
    int ceiling; /* the call is made here only if its first argument is below this */
    uintptr_t call, after_call;
    uintptr_t has_descriptor;
};

struct detour detour_table[STUBS];
extern const char detour_stubs[];
_Static_assert(sizeof(struct detour) == 32, "the stubs index the table");

__asm__(".pushsection .text\n"
        ".p2align 5\n"
        ".hidden detour_stubs\n"
        "detour_stubs:\n"
        ".set row, 0\n"
        ".rept 32\n"
        "mov detour_table + row(%rip), %eax\n"
        "cmp detour_table + row + 4(%rip), %edi\n"
        "jge 1f\n"
        "syscall\n"
        "jmp *detour_table + row + 16(%rip)\n"
        "1: jmp *detour_table + row + 8(%rip)\n"
        ".p2align 5\n"
        ".set row, row + 32\n"
        ".endr\n"
        ".popsection");

/* From 2.41, glibc makes all the cancellable calls of a process with one thread (open, read, close, wait and so on)
 * from one shared place. Its stub looks up a ceiling by the call's number. A call keeps trapping until the guard has
 * noted its number, so one that needs a handler never skips the guard. */
struct shared_detour {
    intptr_t offset; /* of the number, from the stack pointer */
    uintptr_t call, after_call;
    int ceilings[SHARED_NUMBERS];
};

struct shared_detour detour_shared;
extern const char shared_stub[], shared_stub_loaded[], shared_stub_done[], shared_stub_end[];
_Static_assert(offsetof(struct shared_detour, ceilings) == 24 && SHARED_NUMBERS == 512, "the stub knows these");

/* The stub may use rcx, since a system call overwrites it anyway. */
__asm__(".pushsection .text\n"
        ".hidden shared_stub, shared_stub_loaded, shared_stub_done, shared_stub_end\n"
        "shared_stub:\n"
        "mov detour_shared(%rip), %rcx\n"
        "mov (%rsp, %rcx), %rax\n"
        "shared_stub_loaded:\n"
        "cmp $512, %rax\n"
        "jae 1f\n"
        "lea detour_shared + 24(%rip), %rcx\n"
        "cmp (%rcx, %rax, 4), %edi\n"
        "jge 1f\n"
        "syscall\n"
        "shared_stub_done:\n"
        "jmp *detour_shared + 16(%rip)\n"
        "1: jmp *detour_shared + 8(%rip)\n"
        "shared_stub_end:\n"
        ".popsection");

/* The calls that the guard has noted at the shared place. glibc has about fifty cancellable ones. */
static struct {
    short number;
    bool has_descriptor;
} shared_calls[64];
static size_t shared_call_count;

static size_t detour_count;
static bool open_now;

/* A thread of ours rules detours out, since only the guard can hide it from a program that looks in /proc. */
static bool may_pass(void)
{
    bool has_our_threads = member_has_steward() || process.has_lookout || process.threads_are_away;
    return !space_is_tight() && process.running == 1 && !has_our_threads && !space_is_abandoned();
}

/* Replaces the instruction before the call with a jump to the stub. */
static bool divert(uintptr_t call, const char *stub)
{
    unsigned char *jump = (unsigned char *)call - JUMP_BYTES;
    intptr_t distance = (intptr_t)stub - (intptr_t)call;
    struct span pages = span_of_pages((uintptr_t)jump, JUMP_BYTES);
    if (distance != (int32_t)distance ||
        os_syscall(SYS_mprotect, pages.start, span_bytes(pages), PROT_READ | PROT_WRITE | PROT_EXEC) < 0)
        return false;
    jump[0] = JUMP_OPCODE;
    memcpy(jump + 1, &distance, JUMP_BYTES - 1);
    os_syscall(SYS_mprotect, pages.start, span_bytes(pages), PROT_READ | PROT_EXEC);
    return true;
}

static void patch_shared(uintptr_t call)
{
    intptr_t offset = ((const unsigned char *)call)[-1];
    if (detour_shared.call || offset > INT8_MAX || !divert(call, shared_stub))
        return;
    detour_shared.offset = offset;
    detour_shared.call = call;
    detour_shared.after_call = call + CALL_BYTES;
    for (size_t number = 0; number < SHARED_NUMBERS; number++)
        detour_shared.ceilings[number] = INT_MIN;
}

static void patch(uintptr_t call, long number, bool has_descriptor)
{
    const unsigned char *before = (const unsigned char *)call - JUMP_BYTES;
    unsigned char move[JUMP_BYTES] = {MOVE_OPCODE};
    memcpy(move + 1, &number, JUMP_BYTES - 1);
    if (!process_libc_holds((uintptr_t)before))
        return;
    if (memcmp(before, LOAD_OPCODE, JUMP_BYTES - 1) == 0)
        patch_shared(call);
    else if (detour_count < STUBS && memcmp(before, move, JUMP_BYTES) == 0 &&
             divert(call, detour_stubs + detour_count * STUB_BYTES))
        detour_table[detour_count++] = (struct detour){(int)number, INT_MIN, call, call + CALL_BYTES, has_descriptor};
}

static void note_shared_call(long number, bool has_descriptor)
{
    if ((size_t)number >= SHARED_NUMBERS || shared_call_count == COUNT_OF(shared_calls))
        return;
    for (size_t i = 0; i < shared_call_count; i++)
        if (shared_calls[i].number == number)
            return;
    shared_calls[shared_call_count].number = (short)number;
    shared_calls[shared_call_count++].has_descriptor = has_descriptor;
}

void detours_note(const struct context *context, long number, bool has_descriptor)
{
    static struct {
        uintptr_t call;
        unsigned traps;
    } places[COUNTED_PLACES];
    if (!may_pass())
        return;
    uintptr_t call = (uintptr_t)context->machine.gregs[REG_RIP] - CALL_BYTES;
    size_t index = (call * 0x9e3779b97f4a7c15 >> 32) % COUNTED_PLACES;
    places[index].traps = places[index].call == call ? places[index].traps + 1 : 1;
    places[index].call = call;
    if (places[index].traps == TRAPS_BEFORE_PATCH)
        patch(call, number, has_descriptor);
    if (call == detour_shared.call)
        note_shared_call(number, has_descriptor);
}

static int ceiling_for(bool open, bool has_descriptor, int lowest_of_ours)
{
    if (!open)
        return INT_MIN;
    return has_descriptor && lowest_of_ours >= 0 ? lowest_of_ours : INT_MAX;
}

void detours_update(void)
{
    bool open = (detour_count || shared_call_count) && may_pass();
    if (!open && !open_now)
        return;
    int lowest = os_fd_next_ours(0);
    for (struct detour *detour = detour_table; detour < detour_table + detour_count; detour++)
        detour->ceiling = ceiling_for(open, detour->has_descriptor, lowest);
    for (size_t i = 0; i < shared_call_count; i++)
        detour_shared.ceilings[shared_calls[i].number] = ceiling_for(open, shared_calls[i].has_descriptor, lowest);
    open_now = open;
}

static void leave_shared_stub(greg_t *registers)
{
    uintptr_t at = (uintptr_t)registers[REG_RIP];
    if (at < (uintptr_t)shared_stub || at >= (uintptr_t)shared_stub_end)
        return;
    if (at == (uintptr_t)shared_stub_done)
        registers[REG_RIP] = (greg_t)detour_shared.after_call;
    else if (at >= (uintptr_t)shared_stub_loaded)
        registers[REG_RIP] = (greg_t)detour_shared.call;
    /* The number is not loaded yet, so go back to the jump in libc. A program that single-steps itself would then loop
     * forever, so it stays in the stub, which is safe because nothing has been checked yet. */
    else if (!(registers[REG_EFL] & SINGLE_STEP_FLAG))
        registers[REG_RIP] = (greg_t)(detour_shared.call - JUMP_BYTES);
}

void detours_leave(struct context *context)
{
    greg_t *registers = context->machine.gregs;
    leave_shared_stub(registers);
    size_t offset = (uintptr_t)registers[REG_RIP] - (uintptr_t)detour_stubs;
    if (offset >= (size_t)STUBS * STUB_BYTES)
        return;
    const struct detour *detour = &detour_table[offset / STUB_BYTES];
    bool done = offset % STUB_BYTES == STUB_AFTER_CALL;
    registers[REG_RIP] = (greg_t)(done ? detour->after_call : detour->call);
    if (!done)
        registers[REG_RAX] = detour->number;
}
