/* Under an emulator or a binary translator, such as valgrind or qemu-user, the processor runs a translation of our
 * code, and our system calls reach the kernel from the emulator's addresses. The guard tells our calls from the
 * program's by their address, so it would trap the emulator's own, and kill it. */
#pragma once

#include <stdbool.h>

/* Asks the kernel where one of our calls came from. False where /proc cannot tell. The first call must come from the
 * main thread, and its answer is kept. */
bool os_is_emulated(void);
