/* Under no_new_privs, older kernels reset the effective user and group to the real ones at an exec. That would give
 * root back to a process that had put it aside. */
#pragma once

#include "shim/job/load_order.h"

/* Takes the ids that the process had before the exec, or ends it with a message. */
void ids_restore(const struct load_order *order);
