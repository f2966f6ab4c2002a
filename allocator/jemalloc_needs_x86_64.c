/* What jemalloc's heap profiler needs from libm and the unwinder. It is off unless MALLOC_CONF turns it on, and loading
 * libm would add to the start of every process, as linking the unwinder would to the oldest glibc that can be used.
 * These definitions stay local to the library. */
#include <math.h>
#include <unwind.h>

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name, bugprone-reserved-identifier, cert-dcl*)

double log(double value)
{
    long double result;
    __asm__("fldln2; fxch; fyl2x" : "=t"(result) : "0"((long double)value) : "st(7)");
    return (double)result;
}

double exp(double value)
{
    long double power = value * M_LOG2El, whole = (long double)(long)power, result;
    __asm__("f2xm1" : "=t"(result) : "0"(power - whole));
    __asm__("fscale" : "=t"(result) : "0"(result + 1), "u"(whole));
    return (double)result;
}

double round(double value)
{
    return (double)(long)(value < 0 ? value - 0.5 : value + 0.5);
}

/* Its profiles have no stacks. MEMSTRETCH_SITES is the way to get those. */
_Unwind_Reason_Code _Unwind_Backtrace(_Unwind_Trace_Fn visit, void *argument)
{
    (void)visit;
    (void)argument;
    return _URC_END_OF_STACK;
}

_Unwind_Ptr _Unwind_GetIP(struct _Unwind_Context *context)
{
    (void)context;
    return 0;
}

// NOLINTEND(readability-inconsistent-declaration-parameter-name, bugprone-reserved-identifier, cert-dcl*)
