/* The rows of this process's children, from before the fork until they are reaped. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* These three come around a fork, with the gate alone. The child has its row before it exists, so that the job never
 * holds memory that nobody has claimed. `shared` is the part of `claim` that both sides have in common. */
void children_reserve_row(size_t claim, size_t shared);
/* In the parent. `result` is that of the system call. */
void children_name_row(long result);
/* In the child. */
void children_take_row(void);

/* The rest need no lock. */
void children_expect(void);
/* Whether a child could take the job over its limit with nobody here to notice. */
bool children_need_watching(void);
/* Whether a child that has been reaped was one of the job's, and by its peak took the job over the limit unreported. */
bool children_peak_is_news(int pid, size_t peak_bytes);
void children_blame(int pid);
/* Adds a reaped child's peak to the job's figures, and frees its row if it could not do so itself. */
void children_note_end(int pid, size_t peak_bytes);
