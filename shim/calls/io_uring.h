/* With io_uring the kernel uses memory at times that no system call marks, so a process cannot have it and be managed.
 * By default it is reported absent, since most programs only probe for it. MEMSTRETCH_IO_URING chooses the other way.
 */
#pragma once

/* For a process that fails. If it was refused io_uring, names the setting, once in a job. */
void io_uring_explain_failure(void);
