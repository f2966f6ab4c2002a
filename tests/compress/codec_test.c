#include "compress/codec.h"

#include "tests/compress/codec_pages.h"

static uint8_t *page, *back, *bytes;
static struct codec_workspace *workspaces[CODEC_COUNT];
static uint64_t seed = 1;

static void set_up(void)
{
    page = fenced_buffer(PAGE_BYTES);
    back = fenced_buffer(PAGE_BYTES);
    bytes = fenced_buffer(CODEC_BUFFER_BYTES);
    for (enum codec codec = 0; codec < CODEC_COUNT; codec++) {
        workspaces[codec] = codec_workspace_create(codec);
        cr_assert_not_null(workspaces[codec]);
    }
}

static void tear_down(void)
{
    for (enum codec codec = 0; codec < CODEC_COUNT; codec++)
        codec_workspace_destroy(workspaces[codec]);
}

TestSuite(codec, .init = set_up, .fini = tear_down);

/* Unpacks in a new workspace, and with other bytes behind the packed ones, as the store does. */
static struct packed_page round_trip(enum codec codec, bool from_file)
{
    struct packed_page packed = codec_pack(workspaces[codec], page, from_file, bytes);
    cr_assert(packed.size > 0 && packed.size <= PAGE_BYTES, "%s", codec_name(codec));
    memset(bytes + packed.size, 0xa5, CODEC_BUFFER_BYTES - packed.size);
    memset(back, 0x5a, PAGE_BYTES);
    struct codec_workspace *other = codec_workspace_create(codec);
    cr_assert_eq(codec_unpack(other, packed, bytes, back), 0, "%s", codec_name(codec));
    codec_workspace_destroy(other);
    cr_assert(same_page(back, page), "%s", codec_name(codec));
    return packed;
}

Test(codec, every_codec_round_trips_any_page)
{
    for (int round = 0; round < 300; round++) {
        make_any_page(&seed, page);
        for (enum codec codec = 0; codec < CODEC_COUNT; codec++)
            round_trip(codec, round % 2);
    }
}

Test(codec, each_codec_has_its_name_and_writes_its_format)
{
    static const struct {
        const char *name;
        enum page_format anonymous, from_file;
    } expected[CODEC_COUNT] = {
        [CODEC_AUTO] = {"auto", FORMAT_STRIDE, FORMAT_STRIDE},
        [CODEC_LZO] = {"lzo", FORMAT_LZO, FORMAT_LZO},
        [CODEC_WKDM] = {"wkdm", FORMAT_WKDM, FORMAT_WKDM},
        [CODEC_LZOWKDM] = {"lzowkdm", FORMAT_WKDM, FORMAT_LZO},
        [CODEC_LZ4] = {"lz4", FORMAT_LZ4, FORMAT_LZ4},
        [CODEC_ZSTD] = {"zstd", FORMAT_ZSTD, FORMAT_ZSTD},
        [CODEC_STRIDE] = {"stride", FORMAT_STRIDE, FORMAT_STRIDE},
    };
    make_sparse(&seed, page, 100);
    for (enum codec codec = 0; codec < CODEC_COUNT; codec++) {
        cr_assert_str_eq(codec_name(codec), expected[codec].name);
        cr_assert_eq(round_trip(codec, true).format, expected[codec].from_file, "%s", codec_name(codec));
        struct packed_page packed = round_trip(codec, false);
        cr_assert_eq(packed.format, expected[codec].anonymous, "%s", codec_name(codec));
        cr_assert_lt(packed.size, PAGE_BYTES / 4, "%s", codec_name(codec));
    }
}

Test(codec, only_a_page_of_one_word_is_filled)
{
    static const size_t odd_places[] = {0, 7, 8, PAGE_BYTES / 2, PAGE_BYTES - 8, PAGE_BYTES - 1};
    for (enum codec codec = 0; codec < CODEC_COUNT; codec++) {
        memset(page, 0, PAGE_BYTES);
        cr_assert_eq(round_trip(codec, false).format, FORMAT_FILLED);
        make_objects(&seed, page, 8, 0);
        struct packed_page packed = round_trip(codec, false);
        cr_assert(packed.format == FORMAT_FILLED && packed.size == 8);
        for (size_t index = 0; index < COUNT_OF(odd_places); index++) {
            page[odd_places[index]] ^= 1;
            cr_assert_neq(round_trip(codec, false).format, FORMAT_FILLED);
            page[odd_places[index]] ^= 1;
        }
    }
}

Test(codec, a_page_that_hardly_shrinks_stays_raw)
{
    for (size_t zeros = 0; zeros <= PAGE_BYTES / 16; zeros += PAGE_BYTES / 16) {
        make_noise(&seed, page, PAGE_BYTES);
        memset(page, 0, zeros);
        for (enum codec codec = 0; codec < CODEC_COUNT; codec++)
            cr_assert_eq(round_trip(codec, false).format, FORMAT_RAW, "%s", codec_name(codec));
    }
}

Test(codec, auto_follows_the_data_page_by_page)
{
    for (int round = 0; round < 40; round++) {
        for (int text = 0; text <= round % 8; text++) {
            make_text(&seed, page);
            cr_assert_eq(round_trip(CODEC_AUTO, false).format, FORMAT_LZ4);
        }
        make_objects(&seed, page, 48, 30);
        cr_assert_eq(round_trip(CODEC_AUTO, false).format, FORMAT_STRIDE);
        make_noise(&seed, page, PAGE_BYTES);
        cr_assert_eq(round_trip(CODEC_AUTO, false).format, FORMAT_RAW);
    }
}

Test(codec, auto_returns_to_lz4_after_a_long_run_of_noise)
{
    for (int round = 0; round < 200; round++) {
        make_noise(&seed, page, PAGE_BYTES);
        round_trip(CODEC_AUTO, false);
    }
    make_text(&seed, page);
    for (int round = 0; round < 32; round++)
        round_trip(CODEC_AUTO, false);
    cr_assert_eq(round_trip(CODEC_AUTO, false).format, FORMAT_LZ4);
}

Test(codec, a_wrong_size_or_format_is_refused)
{
    make_sparse(&seed, page, 100);
    for (enum codec codec = 0; codec < CODEC_COUNT; codec++) {
        struct packed_page packed = round_trip(codec, false);
        const struct packed_page wrong[] = {
            {packed.size - 1, packed.format}, {0, packed.format},           {UINT16_MAX, packed.format},
            {packed.size, FORMAT_RAW},        {packed.size, FORMAT_FILLED}, {packed.size, FORMAT_COUNT},
        };
        for (size_t index = 0; index < COUNT_OF(wrong); index++)
            cr_assert_eq(codec_unpack(workspaces[codec], wrong[index], bytes, back), -EBADMSG, "%s, case %zu",
                         codec_name(codec), index);
    }
}

Test(codec, damaged_bytes_stay_within_the_buffers_and_spoil_no_later_page)
{
    for (enum codec codec = 0; codec < CODEC_COUNT; codec++) {
        int refused = 0;
        for (int round = 0; round < 150; round++) {
            make_any_page(&seed, page);
            struct packed_page packed = codec_pack(workspaces[codec], page, false, bytes);
            cr_assert_eq(codec_unpack(workspaces[codec], packed, bytes, back), 0);
            cr_assert(same_page(back, page));
            packed.size = damage(&seed, bytes, packed.size);
            refused += codec_unpack(workspaces[codec], packed, bytes, back) == -EBADMSG;
        }
        cr_assert_gt(refused, 0, "%s", codec_name(codec));
    }
}
