/* A library loaded with RTLD_DEEPBIND looks in libc before it looks here, and would mix glibc's heap with ours. So
 * before any library is loaded late, libc's own symbols for the malloc family are pointed at ours. */
#pragma once

/* Finds libc's symbols, at start-up. */
void deep_bind_prepare(void);
/* Changes them, the first time. Runs in a signal handler. */
void deep_bind_redirect(void);
