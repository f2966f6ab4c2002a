/* The steps of start-up that the two front doors share: the library (preload/) and the loader (loader/). They come in
 * this order, after environment_start. Nothing here needs a libc. */
#pragma once

#include <elf.h>
#include <stdbool.h>
#include <stddef.h>

/* An ELF file that was mapped before the guard was up. */
struct mapped_object {
    uintptr_t bias;
    const Elf64_Phdr *segments;
    size_t segment_count;
    const char *path; /* NULL if the file is open as `descriptor` */
    int descriptor;
    bool may_manage; /* false for what our own handlers run */
};

/* Chooses the trap, and refuses a choice of the user's that the kernel lacks. A negative errno if there is none. */
int start_choose_trap(void);

/* What the object adds to the size of the process, apart from what start_add_regions manages. */
size_t start_size_of(const struct mapped_object *object);
void start_space(size_t loaded_bytes);
/* The end of the main stack, by the path of the executed file (AT_EXECFN), which the kernel puts last on it. 0 if the
 * path lies elsewhere. */
uintptr_t start_find_stack_top(const char *path);
/* `stack_top` is the end of the main stack, or 0 if that is not known. */
int start_guard(uintptr_t stack_top);
void start_add_regions(const struct mapped_object *object);
void start_claim(void);
