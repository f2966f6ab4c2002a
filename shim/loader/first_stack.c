#include "shim/loader/first_stack.h"

#include "shim/start.h"

#include <string.h>
#include <sys/auxv.h>

static struct first_stack stack;

static Elf64_auxv_t *find(uint64_t type)
{
    Elf64_auxv_t *entry = stack.vector;
    while (entry->a_type != type && entry->a_type != AT_NULL)
        entry++;
    return entry;
}

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's names are reserved ones
unsigned long getauxval(unsigned long type)
{
    return find(type)->a_un.a_val;
}

struct first_stack *first_stack_read(uintptr_t *pointer)
{
    stack.pointer = pointer;
    stack.arguments = (char **)pointer + 1;
    stack.environment = stack.environment_end = stack.arguments + *pointer + 1;
    while (*stack.environment_end)
        stack.environment_end++;
    stack.vector = (Elf64_auxv_t *)(stack.environment_end + 1);
    stack.top = start_find_stack_top((const char *)getauxval(AT_EXECFN));
    return &stack;
}

uint32_t first_stack_vector_size(void)
{
    return (uint32_t)((size_t)(find(AT_NULL) + 1 - stack.vector) * sizeof *stack.vector);
}

void first_stack_cut_environment(char **end)
{
    *end = NULL;
    stack.vector = memmove(end + 1, stack.vector, first_stack_vector_size());
}

void first_stack_set(uint64_t type, uint64_t value)
{
    Elf64_auxv_t *entry = find(type);
    if (entry->a_type == type)
        entry->a_un.a_val = value;
}
