/* What jemalloc's heap profiler needs from libm and the unwinder in order to link. Nothing can turn the profiler on,
 * and loading libm would add to the start of every process, as linking the unwinder would to the oldest glibc that can
 * be used. These definitions stay local to the library. */
#include "os/message.h"

#include <math.h>
#include <unwind.h>

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name, bugprone-reserved-identifier, cert-dcl*)

static _Noreturn void unreachable_profiler(void)
{
    os_die("jemalloc's profiler has started, though it has no options");
}

double log(double value)
{
    (void)value;
    unreachable_profiler();
}

double exp(double value)
{
    (void)value;
    unreachable_profiler();
}

double round(double value)
{
    (void)value;
    unreachable_profiler();
}

_Unwind_Reason_Code _Unwind_Backtrace(_Unwind_Trace_Fn visit, void *argument)
{
    (void)visit;
    (void)argument;
    unreachable_profiler();
}

_Unwind_Ptr _Unwind_GetIP(struct _Unwind_Context *context)
{
    (void)context;
    unreachable_profiler();
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name, bugprone-reserved-identifier, cert-dcl*)
