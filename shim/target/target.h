/* What kind of program an exec is about to start. */
#pragma once

enum target {
    TARGET_NONE,      /* the exec will fail */
    TARGET_MANAGED,   /* or of a format that is not ours to judge */
    TARGET_UNMANAGED, /* static, musl, privileged or unreadable; its descendants may load the library */
    TARGET_FOREIGN,   /* its loader would complain of the library */
};

/* Notes which loader has taken the library, before a chroot can put another at its path. */
void target_start(const char *library);
/* The arguments are those of execveat. The caller has pinned the path, which may be a bad address. */
enum target target_inspect(int directory, long path, int flags);
