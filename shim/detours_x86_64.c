#include "shim/detours.h"

#include "allocator/loaded.h"
#include "shim/process.h"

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

static size_t detour_count;
static bool open_now;

static bool may_pass(void)
{
    return !process.space.tight && process.running == 1 && !process.space.budget.membership.row->has_steward &&
           !process.space.abandoned;
}

static void patch(uintptr_t call, long number, bool has_descriptor)
{
    unsigned char *move = (unsigned char *)call - JUMP_BYTES, wanted[JUMP_BYTES] = {MOVE_OPCODE};
    long distance = detour_stubs + detour_count * STUB_BYTES - (const char *)call;
    struct span pages = span_of_pages((uintptr_t)move, JUMP_BYTES);
    memcpy(wanted + 1, &number, JUMP_BYTES - 1);
    if (!libc_holds(move) || memcmp(move, wanted, JUMP_BYTES) != 0 || distance != (int32_t)distance ||
        os_syscall(SYS_mprotect, pages.start, span_bytes(pages), PROT_READ | PROT_WRITE | PROT_EXEC) < 0)
        return;
    detour_table[detour_count++] = (struct detour){(int)number, INT_MIN, call, call + CALL_BYTES, has_descriptor};
    move[0] = JUMP_OPCODE;
    memcpy(move + 1, &distance, JUMP_BYTES - 1);
    os_syscall(SYS_mprotect, pages.start, span_bytes(pages), PROT_READ | PROT_EXEC);
}

void detours_note(const struct context *context, long number, bool has_descriptor)
{
    static struct {
        uintptr_t call;
        unsigned traps;
    } places[COUNTED_PLACES];
    if (detour_count == STUBS || !may_pass())
        return;
    uintptr_t call = (uintptr_t)context->machine.gregs[REG_RIP] - CALL_BYTES;
    size_t index = (call * 0x9e3779b97f4a7c15 >> 32) % COUNTED_PLACES;
    places[index].traps = places[index].call == call ? places[index].traps + 1 : 1;
    places[index].call = call;
    if (places[index].traps == TRAPS_BEFORE_PATCH)
        patch(call, number, has_descriptor);
}

void detours_update(void)
{
    bool open = detour_count && may_pass();
    if (!open && !open_now)
        return;
    int lowest = os_fd_next_ours(0);
    for (struct detour *detour = detour_table; detour < detour_table + detour_count; detour++)
        detour->ceiling = !open ? INT_MIN : detour->has_descriptor && lowest >= 0 ? lowest : INT_MAX;
    open_now = open;
}

void detours_leave(struct context *context)
{
    greg_t *registers = context->machine.gregs;
    size_t offset = (uintptr_t)registers[REG_RIP] - (uintptr_t)detour_stubs;
    if (offset >= (size_t)STUBS * STUB_BYTES)
        return;
    const struct detour *detour = &detour_table[offset / STUB_BYTES];
    bool done = offset % STUB_BYTES == STUB_AFTER_CALL;
    registers[REG_RIP] = (greg_t)(done ? detour->after_call : detour->call);
    if (!done)
        registers[REG_RAX] = detour->number;
}
