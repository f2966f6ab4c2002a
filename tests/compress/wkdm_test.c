#include "compress/wkdm.h"

#include "tests/compress/codec_pages.h"

#define TAG_BYTES 256
/* All misses but one partial match, whose slot and low bits are padded to 5 bytes. */
#define LARGEST_PACKED (TAG_BYTES + PAGE_BYTES + 1)

static struct wkdm_workspace workspace;

Test(wkdm, writes_each_kind_of_word_as_documented)
{
    /* A miss, a zero, an exact match, a partial match. */
    const uint32_t page[WKDM_WORDS] = {0x12345678, 0, 0x12345678, 0x12345401};
    uint8_t packed[LARGEST_PACKED];
    cr_assert_eq(wkdm_pack(&workspace, page, packed, PAGE_BYTES), TAG_BYTES + 4 + 1 + 4);
    cr_assert_eq(packed[0], 2 | 0 << 2 | 1 << 4 | 3 << 6);
    uint8_t slot = (0x12345678 >> 10) * 0x9e3779b1U >> 28;
    const uint8_t streams[] = {0x78, 0x56, 0x34, 0x12, slot | slot << 4, 0x01, 0, 0, 0};
    cr_assert_arr_eq(packed + TAG_BYTES, streams, sizeof streams);
}

Test(wkdm, round_trips_with_every_stream_at_its_fullest)
{
    uint32_t page[WKDM_WORDS], back[WKDM_WORDS];
    uint8_t packed[LARGEST_PACKED];
    const struct {
        uint32_t first, step;
        size_t size;
    } cases[] = {
        {0, 0, TAG_BYTES},                       /* zeros */
        {1024, 1024, TAG_BYTES + PAGE_BYTES},    /* misses */
        {1024, 0, TAG_BYTES + 4 + 512},          /* exact matches */
        {1024, 1, TAG_BYTES + 4 + 512 + 341 * 4} /* partial matches */
    };
    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        for (size_t at = 0; at < WKDM_WORDS; at++)
            page[at] = cases[index].first + at * cases[index].step;
        cr_assert_eq(wkdm_pack(&workspace, page, packed, LARGEST_PACKED), cases[index].size);
        cr_assert_eq(wkdm_unpack(&workspace, packed, cases[index].size, back), 0);
        cr_assert_arr_eq(back, page, PAGE_BYTES);
    }
}

Test(wkdm, round_trips_within_exactly_its_size)
{
    uint8_t *page = fenced_buffer(PAGE_BYTES), *back = fenced_buffer(PAGE_BYTES);
    uint8_t *fence = fenced_buffer(LARGEST_PACKED) + LARGEST_PACKED;
    uint64_t seed = 1;
    for (int round = 0; round < 500; round++) {
        make_any_page(&seed, page);
        size_t size = wkdm_pack(&workspace, page, fence - LARGEST_PACKED, LARGEST_PACKED);
        cr_assert_eq(wkdm_pack(&workspace, page, fence, size - 1), 0);
        cr_assert_eq(wkdm_pack(&workspace, page, fence - size, size), size);
        make_noise(&seed, (uint8_t *)&workspace, sizeof workspace);
        cr_assert_eq(wkdm_unpack(&workspace, fence - size, size, back), 0);
        cr_assert(same_page(back, page), "round %d", round);
    }
}

Test(wkdm, refuses_any_other_size_and_leaves_the_page)
{
    uint8_t page[PAGE_BYTES], back[PAGE_BYTES] = {0}, zeros[PAGE_BYTES] = {0}, packed[PAGE_BYTES] = {0};
    uint8_t *fence = fenced_buffer(PAGE_BYTES) + PAGE_BYTES;
    uint64_t seed = 2;
    make_pointers(&seed, page);
    size_t size = wkdm_pack(&workspace, page, packed, PAGE_BYTES);
    cr_assert_gt(size, 0);
    for (size_t claimed = 0; claimed <= PAGE_BYTES; claimed++)
        if (claimed != size)
            cr_assert_eq(wkdm_unpack(&workspace, memcpy(fence - claimed, packed, claimed), claimed, back), -EBADMSG);
    cr_assert(same_page(back, zeros));
}
