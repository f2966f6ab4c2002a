/* The stride codec's loops for AVX-512 VBMI2, which compresses and expands 64 bytes in one instruction. Both work on
 * registers here: on Zen 4, the form that compresses straight to memory is very slow. */
#include "compress/stride_x86_64.h"

#include <string.h>

/* A test defines this and the intrinsics, to run these loops on any CPU. */
#ifndef AVX512
#include <immintrin.h>
#define AVX512 __attribute__((target("avx512f,avx512bw,avx512vbmi2,popcnt")))
#endif

AVX512 static inline size_t keep_residue(__m512i vector, uint8_t *residue, uint8_t *masks)
{
    uint64_t bits = _mm512_test_epi8_mask(vector, vector);
    _mm512_storeu_si512(residue, vector);
    memcpy(masks, &bits, sizeof bits);
    return __builtin_popcountll(bits);
}

AVX512 static size_t differ(const uint8_t *bytes, size_t count, size_t lag, uint8_t *residue, uint8_t *masks)
{
    size_t literals = 0;
    size_t at = 0;
    for (; at + 64 <= lag; at += 64)
        literals += keep_residue(_mm512_loadu_si512(bytes + at), residue + at, masks + at / 8);
    if (at < lag) {
        /* This vector looks back across the start, where memory may be unmapped: move the first bytes up instead. */
        __m512i earlier = _mm512_maskz_expand_epi8(UINT64_MAX << (lag - at), _mm512_loadu_si512(bytes));
        literals +=
            keep_residue(_mm512_xor_si512(_mm512_loadu_si512(bytes + at), earlier), residue + at, masks + at / 8);
        at += 64;
    }
    for (; at < count; at += 64) {
        __m512i earlier = _mm512_loadu_si512(bytes + at - lag);
        literals +=
            keep_residue(_mm512_xor_si512(_mm512_loadu_si512(bytes + at), earlier), residue + at, masks + at / 8);
    }
    return literals;
}

AVX512 static void gather(const uint8_t *residue, const uint8_t *masks, size_t count, uint8_t *literals)
{
    for (size_t at = 0; at < count; at += 64) {
        uint64_t bits = stride_load_masks(masks + at / 8);
        /* Merging into the source: on Zen 4 and 5, the zeroing form waits for its register's last value. */
        __m512i vector = _mm512_loadu_si512(residue + at);
        _mm512_storeu_si512(literals, _mm512_mask_compress_epi8(vector, bits, vector));
        literals += __builtin_popcountll(bits);
    }
}

AVX512 static void scatter(const uint8_t *literals, const uint8_t *masks, size_t count, uint8_t *residue)
{
    for (size_t at = 0; at < count; at += 64) {
        uint64_t bits = stride_load_masks(masks + at / 8);
        _mm512_storeu_si512(residue + at, _mm512_maskz_expand_epi8(bits, _mm512_loadu_si512(literals)));
        literals += __builtin_popcountll(bits);
    }
}

const struct stride_path stride_avx512 = {
    .name = "avx512",
    .usable = stride_cpu_has_avx512,
    .score = stride_avx2_score,
    .differ = differ,
    .gather = gather,
    .count_literals = stride_avx2_count_literals,
    .scatter = scatter,
    .accumulate = stride_avx2_accumulate,
};
