/* Lets stdio skip the guard's trap too. It reads, writes and seeks through a table of functions inside libc, and not
 * through the exported names that direct_calls.c wraps, so we put functions of our own in that table. */
#pragma once

void direct_streams_start(void);
