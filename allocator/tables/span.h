/* A half-open range of addresses. */
#pragma once

#include "os/sys.h"

struct span {
    uintptr_t start, end;
};

static inline size_t span_bytes(struct span span)
{
    return span.end - span.start;
}

static inline bool span_is_empty(struct span span)
{
    return span.start >= span.end;
}

static inline bool span_holds(struct span span, uintptr_t address)
{
    return address >= span.start && address < span.end;
}

static inline struct span span_overlap(struct span a, struct span b)
{
    return (struct span){size_max(a.start, b.start), size_min(a.end, b.end)};
}

/* The smallest span that holds both. */
static inline struct span span_hull(struct span a, struct span b)
{
    return span_is_empty(a) ? b : (struct span){size_min(a.start, b.start), size_max(a.end, b.end)};
}

/* The pages that hold `size` bytes at `address`, cut off at the end of the address space. */
static inline struct span span_of_pages(uintptr_t address, size_t size)
{
    uintptr_t last = page_floor(UINTPTR_MAX);
    uintptr_t end = address > last || size > last - address ? last : page_ceil(address + size);
    return (struct span){page_floor(address), size ? end : page_floor(address)};
}
