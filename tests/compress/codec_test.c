#include "compress/codec.h"

#include <criterion/criterion.h>

Test(codec, round_trips)
{
    static _Alignas(PAGE_BYTES) uint8_t page[PAGE_BYTES], back[PAGE_BYTES];
    uint8_t bytes[CODEC_BUFFER_BYTES];
    for (size_t at = 0; at < PAGE_BYTES; at += 48)
        page[at] = at / 48;
    for (enum codec codec = 0; codec < CODEC_COUNT; codec++) {
        struct codec_workspace *workspace = codec_workspace_create(codec);
        struct packed_page packed = codec_pack(workspace, page, false, bytes);
        cr_assert_lt(packed.size, PAGE_BYTES / 2, "%s", codec_name(codec));
        cr_assert_eq(codec_unpack(workspace, packed, bytes, back), 0);
        cr_assert_arr_eq(back, page, PAGE_BYTES);
        codec_workspace_destroy(workspace);
    }
}
