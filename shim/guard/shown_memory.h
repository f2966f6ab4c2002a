/* MEMSTRETCH_SHOW_MEMORY. Runtimes cap their heap by what the cgroup or the machine seems to have, and give up there
 * before a page has been evicted. So a file that tells that is replaced, as it is opened, by a copy with a larger
 * figure. Our own reads are not trapped, and get the real one. */
#pragma once

#include "shim/guard/own_files.h"

/* For a descriptor that a call has just opened by this path. */
void shown_memory_replace(int descriptor, struct named_path named);
