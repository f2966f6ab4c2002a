/* The way into the loader from the kernel, and out of it into the program. */
#pragma once

#include <stdint.h>

/* Called from the entry point with the kernel's stack: the number of arguments, the arguments, a NULL, the environment,
 * a NULL, and the auxiliary vector. */
_Noreturn void loader_main(uintptr_t *stack);
/* Jumps to the program with the registers that the kernel would give it. */
_Noreturn void loader_enter(uintptr_t address, uintptr_t *stack);
