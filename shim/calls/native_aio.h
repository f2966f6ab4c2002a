/* Linux's native asynchronous I/O (io_setup). The kernel goes on using a request's buffers after io_submit has
 * returned, so they stay pinned until the request's event appears in the context's ring. We read the ring ourselves,
 * because a program may take events from it with no system call. */
#pragma once

/* In the child, which inherits no context. Needs the gate. */
void native_aio_after_fork(void);
