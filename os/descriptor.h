/* memstretch's own file descriptors. They close on exec, sit at high numbers, and are listed here so that the shim can
 * hide them from the program and move one aside when the program wants its number. So read `number` afresh for each
 * use, and keep an open struct os_fd at one address. Callers serialize every call but os_fd_is_ours. */
#pragma once

#include <stdbool.h>

/* Zeroed memory is a closed descriptor: ours are never number 0. */
struct os_fd {
    int number;
    bool outlasts_management; /* an exec needs it for as long as the guard is up */
};

static inline bool os_fd_is_open(const struct os_fd *fd)
{
    return fd->number > 0;
}

/* Takes over `opened`, the result of a call that makes a descriptor. A negative one is returned as the error. */
int os_fd_adopt(struct os_fd *fd, long opened);
/* Makes a call that returns a descriptor. It works even when the program has used up its soft limit of descriptors, as
 * long as the hard limit leaves room. */
long os_open_past_limit(long number, const long arguments[6]);
/* openat with O_CLOEXEC in that way, adopted. */
int os_fd_open(struct os_fd *fd, int directory, const char *path, int flags, int mode);
void os_fd_close(struct os_fd *fd);

/* With `guard_stays`, those that outlast management stay open. */
void os_fd_close_all(bool guard_stays);

bool os_fd_is_ours(int number);
/* The lowest of ours that is at least `from`, or -1. */
int os_fd_next_ours(unsigned from);
/* Moves our descriptor to another number, so that the program can have this one. */
int os_fd_move_aside(int number);
/* Lets the program have the number without closing it. The owner's later uses of it fail with EBADF. */
void os_fd_give_up(int number);
