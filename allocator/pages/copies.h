/* The store that holds the copies of this process's pages. Use it inside the gate. */
#pragma once

#include "allocator/tables/page_table.h"

/* Makes it, if there is none yet. Opens no file. */
int copies_prepare(void);
/* NULL until then. */
struct store *copies_store(void);
/* All zeros until then. */
const struct store_stats *copies_stats(void);
/* Forgets the page's copy, if it has one. */
void copies_drop(struct page *page);
/* Whether the job refused the last request for more disk space. */
bool copies_job_swap_is_full(void);
