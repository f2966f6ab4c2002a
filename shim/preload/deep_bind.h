/* A library opened with RTLD_DEEPBIND, and dlsym on a library's handle, find libc's malloc family before ours. Their
 * blocks would be freed by the wrong heap, so libc's symbols are made to name our functions. */
#pragma once

/* At start-up, before the guard. */
void deep_bind_prepare(void);
