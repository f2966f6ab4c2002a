/* What usage.c needs done for it. The rest of its calls are in space_internal.h. */
#pragma once

#include "allocator/space.h"

/* Opens what it will read, where it has not yet. Needs the gate. */
void usage_open_files(struct space *space);
