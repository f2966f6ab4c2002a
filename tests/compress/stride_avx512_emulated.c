/* The AVX-512 path's own source, on plain C models of its intrinsics, as stride_avx512_emulated. */
#include <stdint.h>
#include <string.h>

typedef struct {
    uint8_t bytes[64];
} emulated_vector;

static emulated_vector emulated_load(const void *from)
{
    emulated_vector vector;
    memcpy(&vector, from, sizeof vector);
    return vector;
}

static void emulated_store(void *to, emulated_vector vector)
{
    memcpy(to, &vector, sizeof vector);
}

static emulated_vector emulated_xor(emulated_vector a, emulated_vector b)
{
    for (int lane = 0; lane < 64; lane++)
        a.bytes[lane] ^= b.bytes[lane];
    return a;
}

static uint64_t emulated_test(emulated_vector a, emulated_vector b)
{
    uint64_t mask = 0;
    for (int lane = 0; lane < 64; lane++)
        mask |= (uint64_t)((a.bytes[lane] & b.bytes[lane]) != 0) << lane;
    return mask;
}

static emulated_vector emulated_compress(emulated_vector result, uint64_t mask, emulated_vector vector)
{
    for (int lane = 0, next = 0; lane < 64; lane++)
        if (mask >> lane & 1)
            result.bytes[next++] = vector.bytes[lane];
    return result;
}

static emulated_vector emulated_expand(uint64_t mask, emulated_vector vector)
{
    emulated_vector result = {0};
    for (int lane = 0, next = 0; lane < 64; lane++)
        if (mask >> lane & 1)
            result.bytes[lane] = vector.bytes[next++];
    return result;
}

// NOLINTBEGIN(bugprone-reserved-identifier,bugprone-suspicious-include): standing in for the compiler is the point
#define __m512i emulated_vector
#define _mm512_loadu_si512 emulated_load
#define _mm512_storeu_si512 emulated_store
#define _mm512_xor_si512 emulated_xor
#define _mm512_test_epi8_mask emulated_test
#define _mm512_mask_compress_epi8 emulated_compress
#define _mm512_maskz_expand_epi8 emulated_expand
#define AVX512
#define stride_avx512 stride_avx512_emulated
/* The loops that it shares with the AVX2 path are the real ones. */
#define stride_cpu_has_avx512 stride_cpu_has_avx2
#include "compress/stride_avx512.c"
// NOLINTEND(bugprone-reserved-identifier,bugprone-suspicious-include)
