/* LeakSanitizer takes a block for reachable if any writable segment of any library holds its address. Our tables hold
 * the first address of each mapping, which is often a block's too, so a real leak would go unreported. */
#pragma once

#include <stdbool.h>

/* Marks our data as read-only in the loaded program headers, so that it is not searched. It stays writable. This is
 * done only if the program's malloc is not ours, which is so under every leak checker. At start-up, before the
 * guard. */
void hide_data_from_leak_checkers(bool heap_is_ours);
