/* The stride codec's loops for AVX2, which cannot compress or expand bytes: a table turns each mask byte into a shuffle
 * of one word. PEXT and PDEP could do the same, but take up to hundreds of cycles on AMD before Zen 3. */
#include "compress/stride_x86_64.h"

#include <immintrin.h>
#include <string.h>

#define AVX2 __attribute__((target("avx2,popcnt")))

#define BIT(mask, n) (1 & (mask) >> (n))
/* Where byte `n` of a word stands among the literals of `mask`. */
#define RANK(mask, n) __builtin_popcount((mask) & ((1 << (n)) - 1))
#define GATHER_BYTE(mask, n) ((uint64_t)BIT(mask, n) * (n) << 8 * RANK(mask, n))
/* A shuffle index with its top bit set gives zero. */
#define SCATTER_BYTE(mask, n) ((uint64_t)(RANK(mask, n) | BIT(~(mask), n) << 7) << 8 * (n))
#define ROW(B, m) (B(m, 0) | B(m, 1) | B(m, 2) | B(m, 3) | B(m, 4) | B(m, 5) | B(m, 6) | B(m, 7))
#define ROWS_4(B, m) ROW(B, m), ROW(B, (m) + 1), ROW(B, (m) + 2), ROW(B, (m) + 3)
#define ROWS_16(B, m) ROWS_4(B, m), ROWS_4(B, (m) + 4), ROWS_4(B, (m) + 8), ROWS_4(B, (m) + 12)
#define ROWS_64(B, m) ROWS_16(B, m), ROWS_16(B, (m) + 16), ROWS_16(B, (m) + 32), ROWS_16(B, (m) + 48)
#define ROWS_256(B) ROWS_64(B, 0), ROWS_64(B, 64), ROWS_64(B, 128), ROWS_64(B, 192)

/* One spare row, because the 16-byte load of a row also reads the next. */
static const uint64_t gather_shuffles[257] = {ROWS_256(GATHER_BYTE)};
static const uint64_t scatter_shuffles[257] = {ROWS_256(SCATTER_BYTE)};

AVX2 static inline __m256i load(const uint8_t *bytes)
{
    return _mm256_loadu_si256((const __m256i_u *)bytes);
}

AVX2 static inline void store(uint8_t *bytes, __m256i vector)
{
    _mm256_storeu_si256((__m256i_u *)bytes, vector);
}

AVX2 static inline void shuffle_word(const uint8_t *from, const uint64_t *shuffle, uint8_t *to)
{
    __m128i word = _mm_loadl_epi64((const __m128i_u *)from);
    _mm_storel_epi64((__m128i_u *)to, _mm_shuffle_epi8(word, _mm_loadu_si128((const __m128i_u *)shuffle)));
}

/* Four partial counts, one in each 64-bit lane. */
AVX2 static inline __m256i count_matches(const __m256i *sample, const uint8_t *page, size_t stride)
{
    const __m256i zero = _mm256_setzero_si256();
    __m256i counts = zero;
    if (stride == 0) {
#pragma GCC unroll 8
        for (size_t window = 0; window < STRIDE_WINDOWS; window++)
            counts = _mm256_sub_epi8(counts, _mm256_cmpeq_epi8(sample[window], zero));
    } else {
#pragma GCC unroll 8
        for (size_t window = 0; window < STRIDE_WINDOWS; window++) {
            __m256i earlier = load(page + stride_window_start(window) - stride);
            counts = _mm256_sub_epi8(counts, _mm256_cmpeq_epi8(sample[window], earlier));
        }
    }
    return _mm256_sad_epu8(counts, zero);
}

AVX2 void stride_avx2_score(const uint8_t *page, const uint16_t *strides, size_t count, uint16_t *matches)
{
    __m256i sample[STRIDE_WINDOWS];
#pragma GCC unroll 8
    for (size_t window = 0; window < STRIDE_WINDOWS; window++)
        sample[window] = load(page + stride_window_start(window));
    for (size_t first = 0; first < count; first += 4) {
        /* Four strides share each lane, 16 bits apiece, so that one sum across the lanes serves them all. */
        __m256i lanes = _mm256_setzero_si256();
#pragma GCC unroll 4
        for (size_t index = 4; index-- > 0;)
            lanes = _mm256_or_si256(_mm256_slli_epi64(lanes, 16), count_matches(sample, page, strides[first + index]));
        __m128i halves = _mm_add_epi16(_mm256_castsi256_si128(lanes), _mm256_extracti128_si256(lanes, 1));
        _mm_storel_epi64((__m128i_u *)(matches + first), _mm_add_epi16(halves, _mm_srli_si128(halves, 8)));
    }
}

AVX2 static inline size_t keep_residue(__m256i vector, uint8_t *residue, uint8_t *masks)
{
    uint32_t bits = ~(uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(vector, _mm256_setzero_si256()));
    store(residue, vector);
    memcpy(masks, &bits, sizeof bits);
    return __builtin_popcount(bits);
}

AVX2 static size_t differ(const uint8_t *bytes, size_t count, size_t lag, uint8_t *residue, uint8_t *masks)
{
    size_t literals = 0;
    size_t at = 0;
    for (; at + 32 <= lag; at += 32, masks += 4)
        literals += keep_residue(load(bytes + at), residue + at, masks);
    if (at < lag) {
        /* This vector looks back across the start, where memory may be unmapped. */
        uint8_t padded[64];
        store(padded, _mm256_setzero_si256());
        store(padded + 32, load(bytes));
        literals += keep_residue(_mm256_xor_si256(load(bytes + at), load(padded + 32 + at - lag)), residue + at, masks);
        at += 32;
        masks += 4;
    }
#pragma GCC unroll 4
    for (; at < count; at += 32, masks += 4)
        literals += keep_residue(_mm256_xor_si256(load(bytes + at), load(bytes + at - lag)), residue + at, masks);
    return literals;
}

AVX2 static void gather(const uint8_t *residue, const uint8_t *masks, size_t count, uint8_t *literals)
{
    for (const uint8_t *end = residue + count; residue < end; residue += 64, masks += 8) {
        uint64_t bits = stride_load_masks(masks);
#pragma GCC unroll 8
        for (size_t word = 0; word < 8; word++) {
            size_t mask = bits >> 8 * word & 255;
            shuffle_word(residue + 8 * word, &gather_shuffles[mask], literals);
            literals += _mm_popcnt_u64(mask);
        }
    }
}

AVX2 size_t stride_avx2_count_literals(const uint8_t *masks, size_t count)
{
    size_t literals = 0;
#pragma GCC unroll 8
    for (size_t at = 0; at < count / 8; at += 8)
        literals += _mm_popcnt_u64(stride_load_masks(masks + at));
    return literals;
}

AVX2 static void scatter(const uint8_t *literals, const uint8_t *masks, size_t count, uint8_t *residue)
{
    for (const uint8_t *end = residue + count; residue < end; residue += 64, masks += 8) {
#pragma GCC unroll 8
        for (size_t word = 0; word < 8; word++) {
            size_t mask = masks[word];
            shuffle_word(literals, &scatter_shuffles[mask], residue + 8 * word);
            literals += _mm_popcnt_u64(mask);
        }
    }
}

/* Walks from one object to the next with 32 of its bytes in a register, since reading back what was just stored would
 * stall. Returns where it stopped. */
AVX2 static inline size_t accumulate_column(const uint8_t *residue, size_t count, size_t lag, size_t at, uint8_t *bytes)
{
    __m256i column = _mm256_setzero_si256();
    for (; at + 32 <= count; at += lag) {
        column = _mm256_xor_si256(column, load(residue + at));
        store(bytes + at, column);
    }
    return at;
}

AVX2 void stride_avx2_accumulate(const uint8_t *residue, size_t count, size_t lag, uint8_t *bytes)
{
    if (lag < 32) {
        /* Only the first `lag` bytes of each store are right. The next store overwrites the rest. */
        for (size_t at = accumulate_column(residue, count, lag, 0, bytes); at < count; at++)
            bytes[at] = residue[at] ^ bytes[at - lag];
        return;
    }
    for (size_t start = 0; start < lag; start += 32)
        accumulate_column(residue, count, lag, size_min(start, lag - 32), bytes);
    size_t last = count - 32;
    store(bytes + last, _mm256_xor_si256(load(residue + last), load(bytes + last - lag)));
}

const struct stride_path stride_avx2 = {
    .name = "avx2",
    .usable = stride_cpu_has_avx2,
    .score = stride_avx2_score,
    .differ = differ,
    .gather = gather,
    .count_literals = stride_avx2_count_literals,
    .scatter = scatter,
    .accumulate = stride_avx2_accumulate,
};
