/* Chooses the path. Asks the CPU itself: this may run before libc and libgcc have set up their own records. */
#include "compress/stride_x86_64.h"

#include "compress/stride.h"

#include <cpuid.h>

/* The bits of XCR0 by which the kernel says that it saves these registers. */
#define SAVES_YMM 0x06
#define SAVES_ZMM 0xe6

static bool has_all(unsigned bits, unsigned wanted)
{
    return (bits & wanted) == wanted;
}

static bool cpu_has(unsigned saved_registers, unsigned leaf7_ebx, unsigned leaf7_ecx)
{
    unsigned eax, ebx, ecx, edx;
    if (!__get_cpuid(1, &eax, &ebx, &ecx, &edx) || !has_all(ecx, bit_OSXSAVE | bit_AVX | bit_POPCNT))
        return false;
    __asm__ volatile("xgetbv" : "=a"(eax), "=d"(edx) : "c"(0));
    return has_all(eax, saved_registers) && __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) &&
           has_all(ebx, leaf7_ebx) && has_all(ecx, leaf7_ecx);
}

bool stride_cpu_has_avx2(void)
{
    return cpu_has(SAVES_YMM, bit_AVX2, 0);
}

bool stride_cpu_has_avx512(void)
{
    return cpu_has(SAVES_ZMM, bit_AVX2 | bit_AVX512F | bit_AVX512BW, bit_AVX512VBMI2);
}

const struct stride_path *stride_best_path(void)
{
    /* Kept, since a hypervisor traps each cpuid. Threads that race here store the same value. */
    static const struct stride_path *_Atomic best;
    if (!best)
        best = stride_avx512.usable() ? &stride_avx512 : stride_avx2.usable() ? &stride_avx2 : &stride_portable;
    return best;
}
