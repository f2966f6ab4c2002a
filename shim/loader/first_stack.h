/* The stack that the kernel made for the loader. It holds the program's own arguments, so it is edited in place and
 * handed on. */
#pragma once

#include <elf.h>

struct first_stack {
    uintptr_t *pointer;
    char **arguments, **environment;
    char **environment_end; /* its NULL, as the kernel gave it */
    Elf64_auxv_t *vector;
    uintptr_t top;
};

/* getauxval reads its vector from then on. */
struct first_stack *first_stack_read(uintptr_t *pointer);
/* Ends the environment at `end`, and moves the vector down to follow it. */
void first_stack_cut_environment(char **end);
void first_stack_set(uint64_t type, uint64_t value);
/* In bytes, with its last entry. */
uint32_t first_stack_vector_size(void);
