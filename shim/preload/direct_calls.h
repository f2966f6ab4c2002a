/* libc's hottest system calls, wrapped so that they skip the guard's trap. */
#pragma once

#include "allocator/tables/span.h"

/* Finds libc's own. Unless `guarded`, every call goes to those. */
void direct_calls_start(bool guarded);
/* Whether a call on this descriptor that touches no memory may skip the guard. */
bool direct_calls_may_use(int descriptor);
/* Makes a call with one buffer, which the kernel writes if `written`. CALL_AGAIN if it has to go through libc. */
long direct_calls_try(long number, const long arguments[6], int descriptor, struct span buffer, bool written);
