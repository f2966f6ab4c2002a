#include "allocator/engine/markers.h"

#include "allocator/engine/engine.h"

#include <string.h>

#define ADVICE_GUARD_INSTALL 102
#define ADVICE_GUARD_REMOVE 103

bool markers_are_available(void)
{
    static enum {
        UNKNOWN,
        YES,
        NO
    } answer;
    /* With no length, the kernel only says whether it knows the advice. */
    if (answer == UNKNOWN)
        answer = os_syscall(SYS_madvise, 0, 0, ADVICE_GUARD_INSTALL) == 0 ? YES : NO;
    return answer == YES;
}

int markers_set(struct span span)
{
    return (int)os_syscall(SYS_madvise, span.start, span_bytes(span), ADVICE_GUARD_INSTALL);
}

int markers_clear(struct span span)
{
    return (int)os_syscall(SYS_madvise, span.start, span_bytes(span), ADVICE_GUARD_REMOVE);
}

int markers_fill(struct span span, int prot, const void *bytes)
{
    int result = markers_clear(span);
    /* A change of protection that ran out of mappings may have left the pages closed that way too. */
    if (result == 0 && engine_populate(span, true) < 0)
        result = engine_mprotect.thaw(span, prot);
    if (result < 0)
        markers_set(span);
    else
        memcpy((void *)span.start, bytes, span_bytes(span));
    return result;
}
