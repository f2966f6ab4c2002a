/* MEMSTRETCH_STRESS: sweeps every page out, again and again. Each sweep is paid for in tokens, one a page, which the
 * program earns by making progress; else a large program would do nothing but fault. */
#pragma once

/* Outside the gate. Sweeps if there are tokens for it. */
void stress_sweep(void);
void stress_after_fork(void);
