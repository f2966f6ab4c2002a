/* Rules that the checked build (MEMSTRETCH_CHECKED) asserts, and that cost nothing in any other. */
#pragma once

#include "os/message.h"

#ifdef MEMSTRETCH_CHECKED
#define OS_IS_CHECKED true
#else
#define OS_IS_CHECKED false
#endif

/* The rest of the arguments are a message that says which rule was broken. */
#define OS_CHECK(condition, ...) (OS_IS_CHECKED && !(condition) ? os_die(__VA_ARGS__) : (void)0)
