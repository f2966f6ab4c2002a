/* The vector paths of the stride codec on x86-64. */
#pragma once

#include "compress/stride_path.h"

extern const struct stride_path stride_avx2;
extern const struct stride_path stride_avx512;

bool stride_cpu_has_avx2(void);
bool stride_cpu_has_avx512(void);

/* Shared by both paths: these loops need no byte compress or expand. */
void stride_avx2_score(const uint8_t *page, const uint16_t *strides, size_t count, uint16_t *matches);
size_t stride_avx2_count_literals(const uint8_t *masks, size_t count);
void stride_avx2_accumulate(const uint8_t *residue, size_t count, size_t lag, uint8_t *bytes);
