/* Where pages are closed by protection, the kernel splits its mapping between any two neighbours that differ, and it
 * allows a process only vm.max_map_count mappings. This counts those splits. All calls are made inside the gate. */
#pragma once

/* Reads the kernel's limit. */
void splits_start(void);
void splits_add(long change);
long splits_count(void);
/* How many there may be, so that the program still has mappings of its own. */
long splits_most(void);
void splits_set_most(long most);
/* In the child of a fork. */
void splits_after_fork(void);
