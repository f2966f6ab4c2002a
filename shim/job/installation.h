/* Where the library and the loader are. They are installed side by side, so each finds the other. Safe in a signal
 * handler. */
#pragma once

#include "shim/target/program.h"

#include <stdbool.h>
#include <sys/stat.h>

#define LIBRARY_NAME "libmemstretch.so"
#define LOADER_NAME "load"

/* At start-up, one of these three. `dynamic_linker` is the one that has taken the library, or NULL. It is noted now,
 * before a chroot can put another at its path. */
void installation_find_from_library(const char *library, const char *dynamic_linker);
void installation_find_from_loader(const char *loader);
/* Takes over an open descriptor of the loader, which keeps it within reach after a chroot, a change of user or the
 * removal of its directory. */
void installation_inherit(const char *library, int loader);

const char *installation_library(void);
/* What programs are judged against. */
const struct program_host *installation_host(void);
/* Whether a new program could load the library. After a chroot or a change of user, it would only complain. */
bool installation_can_preload(void);
/* A new descriptor of the loader, or a negative errno. */
long installation_open_loader(void);
bool installation_is_loader(const struct stat *file);
