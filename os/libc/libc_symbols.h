/* libc's table of dynamic symbols, read directly. The dynamic linker's own look-up gives the first definition of a
 * name, which may be the program's. Nothing here calls a function of libc by name, so it works before anything else
 * does, and after the first call it is safe in a signal handler. */
#pragma once

#include <link.h>

/* The dynamic linker's record of libc. */
const struct link_map *libc_link_map(void);
/* Calls `visit` for each version of the symbol. */
void libc_visit_versions(const char *name, void (*visit)(ElfW(Sym) * symbol, void *context), void *context);
/* libc's own code for a function. Dies if there is none. */
void *libc_function(const char *name);
