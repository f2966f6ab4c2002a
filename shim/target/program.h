/* Tells from a program's file whether it can load the library or needs the loader, for exec, the launcher and doctor
 * alike. It follows scripts to their interpreters as the kernel does. Safe in a signal handler. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The kernel reads this much of a script's first line. */
#define SCRIPT_LINE_BYTES 256
/* It follows this many scripts to reach a program. */
#define MOST_SCRIPTS 5

/* Put before the library's path, this hides it from musl. glibc expands $LIB to a directory at most three deep, so the
 * path stays the same. musl takes it literally, finds no such file, and passes over it without a word. */
#define GLIBC_ONLY_END "/../../../.."
#define GLIBC_ONLY "/$LIB" GLIBC_ONLY_END

enum program_kind {
    PROGRAM_MANAGEABLE,
    PROGRAM_MISSING, /* it, its interpreter or its dynamic linker, so the exec will fail */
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
    PROGRAM_OTHER_LINKER,
    PROGRAM_OUR_LOADER,
};

/* What to put in LD_PRELOAD. */
enum program_preload {
    PRELOAD_PLAIN,
    PRELOAD_GLIBC_ONLY, /* it will not load the library, but its descendants may, whatever their libc */
    PRELOAD_NONE,       /* a dynamic linker would complain */
};

/* What programs are judged against. */
struct program_host {
    const char *library;
    uint64_t linker_device, linker_inode; /* of a dynamic linker that is known to take the library, or zeros */
};

/* The file that an exec names, as execveat does. AT_EMPTY_PATH comes only with an empty text. */
struct exec_path {
    int directory;
    const char *text;
    int flags;
};

struct script {
    char interpreter[SCRIPT_LINE_BYTES], argument[SCRIPT_LINE_BYTES];
    bool has_argument;
};

struct program {
    enum program_kind kind;
    char culprit[SCRIPT_LINE_BYTES]; /* the interpreter or missing linker that `kind` is about; empty for itself */
    struct script scripts[MOST_SCRIPTS + 1]; /* the first lines on the way to it */
    size_t script_count;
};

/* With no host, any dynamic program is taken to be PROGRAM_MANAGEABLE, which saves reading its linker. */
void program_inspect(struct program *program, const struct program_host *host, struct exec_path path);
enum program_preload program_preload(const struct program *program, const struct program_host *host);
bool program_is_privileged(const struct program *program);
/* Whether the loader could run it as the kernel would, as far as its kind tells. */
bool program_suits_loader(const struct program *program);
/* Words that follow "X is ". */
void program_describe(const struct program *program, const struct program_host *host, char *text, size_t capacity);

#define PROGRAM_DESCRIPTOR_PATH_BYTES sizeof "/proc/thread-self/fd/-2147483648"

/* Returns `out`. */
const char *program_descriptor_path(char out[PROGRAM_DESCRIPTOR_PATH_BYTES], int descriptor);
bool program_path_is_by_descriptor(struct exec_path path);
/* Opens the file anew, to be read. */
long program_open(struct exec_path path);
