/* What kind of program an exec is about to start. */
#pragma once

#include "shim/guard.h"

enum target {
    TARGET_NONE,      /* the exec will fail */
    TARGET_MANAGED,   /* or a script, or not to be told */
    TARGET_UNMANAGED, /* static, or setuid */
    TARGET_FOREIGN,   /* its loader would complain of the library */
};

enum target target_inspect(struct task *task, const struct call *call);
