/* Lets a process ask whether it is under a guard. The question is a harmless system call that takes no argument, made
 * with a mark in the place of one. A guard answers with an error number that the kernel does not have. */
#pragma once

#include "os/sys.h"

#define QUERY_CALL MACHINE_QUERY_CALL
#define QUERY_MARK 0x6d737472

enum query_answer {
    ANSWER_DISPATCH = 3001,
    ANSWER_SECCOMP,
    ANSWER_CONFINED, /* our filter, and on top of it one that a program of the job has installed */
};

/* An answer, or 0 if there is no guard. */
static inline int query_guard(void)
{
    long answer = -os_syscall(QUERY_CALL, QUERY_MARK);
    return answer >= ANSWER_DISPATCH && answer <= ANSWER_CONFINED ? (int)answer : 0;
}

static inline bool query_finds_filter(void)
{
    return query_guard() >= ANSWER_SECCOMP;
}
