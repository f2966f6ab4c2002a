#include "compress/wkdm.h"

#include <string.h>

#define SLOT_BITS 4
#define SLOTS (1U << SLOT_BITS)
#define LOW_BITS 10
#define LOW_MASK ((1U << LOW_BITS) - 1)
#define TAG_BYTES (WKDM_WORDS / 4)
#define LOW_TAG_BITS 0x5555555555555555U

/* The low bit says that the word has a slot number. */
enum tag {
    TAG_ZERO,
    TAG_EXACT,
    TAG_MISS,
    TAG_PARTIAL
};

struct counts {
    size_t misses, slots, lows;
};

static uint32_t load(const uint8_t *bytes)
{
    uint32_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

/* The tags of 32 words. */
static uint64_t load_tags(const uint8_t *tags)
{
    uint64_t word;
    memcpy(&word, tags, sizeof word);
    return word;
}

/* Hashes the upper bits alone, so that words that match in part meet in one slot. */
static unsigned slot_of(uint32_t word)
{
    return (word >> LOW_BITS) * 0x9e3779b1U >> (32 - SLOT_BITS);
}

static size_t packed_size(struct counts counts)
{
    return TAG_BYTES + 4 * counts.misses + (counts.slots + 1) / 2 + (counts.lows + 2) / 3 * 4;
}

static struct counts classify(struct wkdm_workspace *workspace, const uint8_t *page, uint8_t *tags)
{
    uint32_t dictionary[SLOTS] = {0};
    struct counts counts = {0};
    for (size_t group = 0; group < TAG_BYTES; group++) {
        unsigned four_tags = 0;
#pragma GCC unroll 4
        for (size_t index = 0; index < 4; index++) {
            uint32_t word = load(page + 16 * group + 4 * index);
            if (word == 0)
                continue;
            unsigned slot = slot_of(word);
            uint32_t difference = dictionary[slot] ^ word;
            dictionary[slot] = word;
            enum tag tag = difference == 0 ? TAG_EXACT : difference <= LOW_MASK ? TAG_PARTIAL : TAG_MISS;
            four_tags |= (unsigned)tag << 2 * index;
            if (tag == TAG_MISS)
                workspace->misses[counts.misses++] = word;
            else
                workspace->slots[counts.slots++] = slot;
            if (tag == TAG_PARTIAL)
                workspace->lows[counts.lows++] = word & LOW_MASK;
        }
        tags[group] = four_tags;
    }
    return counts;
}

size_t wkdm_pack(struct wkdm_workspace *workspace, const void *page, void *out, size_t limit)
{
    uint8_t tags[TAG_BYTES];
    struct counts counts = classify(workspace, page, tags);
    size_t size = packed_size(counts);
    if (size > limit)
        return 0;

    uint8_t *next = out;
    memcpy(next, tags, TAG_BYTES);
    next += TAG_BYTES;
    memcpy(next, workspace->misses, 4 * counts.misses);
    next += 4 * counts.misses;

    /* Padding is zero, so that nothing of an earlier page shows in it. */
    uint8_t *slots = workspace->slots;
    uint16_t *lows = workspace->lows;
    slots[counts.slots] = 0;
    lows[counts.lows] = lows[counts.lows + 1] = 0;
    for (size_t at = 0; at < counts.slots; at += 2)
        *next++ = slots[at] | slots[at + 1] << SLOT_BITS;
    for (size_t at = 0; at < counts.lows; at += 3, next += 4) {
        uint32_t three = lows[at] | lows[at + 1] << LOW_BITS | lows[at + 2] << 2 * LOW_BITS;
        memcpy(next, &three, sizeof three);
    }
    return size;
}

static struct counts count_tags(const uint8_t *tags)
{
    struct counts counts = {0};
    for (size_t at = 0; at < TAG_BYTES; at += 8) {
        uint64_t word = load_tags(tags + at);
        uint64_t low = word & LOW_TAG_BITS;
        uint64_t high = word >> 1 & LOW_TAG_BITS;
        counts.misses += __builtin_popcountll(high & ~low);
        counts.slots += __builtin_popcountll(low);
        counts.lows += __builtin_popcountll(high & low);
    }
    return counts;
}

static void rebuild(const struct wkdm_workspace *workspace, const uint8_t *tags, const uint8_t *misses, uint8_t *page)
{
    uint32_t dictionary[SLOTS] = {0};
    const uint8_t *slots = workspace->slots;
    const uint16_t *lows = workspace->lows;
    memset(page, 0, PAGE_BYTES);
    for (size_t group = 0; group < TAG_BYTES / 8; group++) {
        uint64_t many_tags = load_tags(tags + 8 * group);
        /* Visiting only the words that are not zero spares the branch that is hardest to predict. */
        for (uint64_t left = (many_tags | many_tags >> 1) & LOW_TAG_BITS; left; left &= left - 1) {
            size_t bit = __builtin_ctzll(left);
            enum tag tag = many_tags >> bit & 3;
            uint32_t word;
            if (tag == TAG_MISS) {
                word = load(misses);
                misses += 4;
                dictionary[slot_of(word)] = word;
            } else {
                uint32_t *entry = &dictionary[*slots++];
                uint32_t replaced = -(uint32_t)(tag == TAG_PARTIAL) & LOW_MASK;
                *entry = word = (*entry & ~replaced) | (*lows & replaced);
                lows += tag == TAG_PARTIAL;
            }
            memcpy(page + 4 * (32 * group + bit / 2), &word, sizeof word);
        }
    }
}

int wkdm_unpack(struct wkdm_workspace *workspace, const void *bytes, size_t size, void *page)
{
    if (size < TAG_BYTES)
        return -EBADMSG;
    const uint8_t *tags = bytes;
    struct counts counts = count_tags(tags);
    if (packed_size(counts) != size)
        return -EBADMSG;

    const uint8_t *next = tags + TAG_BYTES + 4 * counts.misses;
    for (size_t at = 0; at < counts.slots; at += 2, next++) {
        workspace->slots[at] = *next % SLOTS;
        workspace->slots[at + 1] = *next / SLOTS;
    }
    for (size_t at = 0; at < counts.lows; at += 3, next += 4) {
        uint32_t three = load(next);
        workspace->lows[at] = three & LOW_MASK;
        workspace->lows[at + 1] = three >> LOW_BITS & LOW_MASK;
        workspace->lows[at + 2] = three >> 2 * LOW_BITS & LOW_MASK;
    }
    rebuild(workspace, tags, tags + TAG_BYTES, page);
    return 0;
}
