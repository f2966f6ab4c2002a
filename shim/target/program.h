/* Tells from a program's file whether it can load the library, for exec, the launcher and doctor alike. It follows
 * scripts to their interpreters as the kernel does.
 *
 * Safe in a signal handler. The launcher's `inspect` has no libc, so this calls nothing of it but memcpy, memset,
 * memcmp and strlen. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* The kernel reads this much of a script's first line. */
#define SCRIPT_LINE_BYTES 256

/* Put before the library's path, this hides it from musl. glibc expands $LIB to a directory at most three deep, so the
 * path stays the same. musl takes it literally, finds no such file, and passes over it without a word. */
#define GLIBC_ONLY_END "/../../../.."
#define GLIBC_ONLY "/$LIB" GLIBC_ONLY_END

enum program_kind {
    PROGRAM_MANAGEABLE,
    PROGRAM_MISSING, /* it, its interpreter or its loader, so the exec will fail */
    PROGRAM_UNREADABLE,
    PROGRAM_OTHER_FORMAT, /* neither ELF nor a script; binfmt_misc or a shell may still run it */
    PROGRAM_STATIC,
    PROGRAM_SETUID,
    PROGRAM_SETGID,
    PROGRAM_CAPABILITIES,
    PROGRAM_MUSL,
    PROGRAM_32_BIT,
    PROGRAM_OTHER_ARCHITECTURE,
    PROGRAM_OLD_GLIBC,
    PROGRAM_OTHER_LOADER,
};

/* What to put in LD_PRELOAD. */
enum program_preload {
    PRELOAD_PLAIN,
    PRELOAD_GLIBC_ONLY, /* it will not load the library, but its descendants may, whatever their libc */
    PRELOAD_NONE,       /* a loader would complain */
};

/* What programs are judged against. */
struct program_host {
    const char *library;
    uint64_t loader_device, loader_inode; /* of a loader that is known to take the library, or zeros */
};

struct program {
    enum program_kind kind;
    char culprit[SCRIPT_LINE_BYTES];   /* the interpreter or missing loader that `kind` is about; empty for itself */
    char arguments[SCRIPT_LINE_BYTES]; /* what follows the interpreter on the script's first line */
};

/* `flags` are those of execveat. Give AT_EMPTY_PATH only with an empty path: only the kernel reads the path. */
void program_inspect(struct program *program, const struct program_host *host, int directory, const char *path,
                     int flags);
enum program_preload program_preload(const struct program *program, const struct program_host *host);
/* Words that follow "X is ". */
void program_describe(const struct program *program, const struct program_host *host, char *text, size_t capacity);
