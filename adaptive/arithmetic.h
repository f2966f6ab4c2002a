/* Arithmetic on unsigned sizes. */
#pragma once

#include <stddef.h>

static inline size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t larger(size_t a, size_t b)
{
    return a > b ? a : b;
}

/* Subtraction that stops at 0. */
static inline size_t minus(size_t a, size_t b)
{
    return a > b ? a - b : 0;
}
