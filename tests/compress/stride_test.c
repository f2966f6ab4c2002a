#include "compress/stride.h"

#include "compress/stride_x86_64.h"
#include "tests/compress/codec_pages.h"

#define LARGEST_PACKED (1 + PAGE_BYTES + PAGE_BYTES / 8 + PAGE_BYTES / 64 + PAGE_BYTES / 512)

extern const struct stride_path stride_avx512_emulated;

static struct stride_workspace portable = {.path = &stride_portable};

/* One level of the format of docs/codecs.md, a byte at a time. Returns the number of literals. */
static size_t model_level(const uint8_t *bytes, size_t count, size_t lag, uint8_t *masks, uint8_t *literals)
{
    size_t kept = 0;
    memset(masks, 0, count / 8);
    for (size_t at = 0; at < count; at++) {
        uint8_t residue = bytes[at] ^ (lag > 0 && at >= lag ? bytes[at - lag] : 0);
        if (residue) {
            masks[at / 8] |= 1U << at % 8;
            literals[kept++] = residue;
        }
    }
    return kept;
}

static size_t model_pack(const uint8_t *page, size_t stride, uint8_t *out)
{
    uint8_t masks0[512], masks1[64], literals0[4096], literals1[512];
    size_t count0 = model_level(page, 4096, stride, masks0, literals0);
    size_t count1 = model_level(masks0, 512, stride / 8, masks1, literals1);
    size_t count2 = model_level(masks1, 64, 0, out + 1, out + 9);
    out[0] = stride / 8;
    memcpy(out + 9 + count2, literals1, count1);
    memcpy(out + 9 + count2 + count1, literals0, count0);
    return 9 + count2 + count1 + count0;
}

static size_t pack(struct stride_workspace *workspace, const uint8_t *page, size_t stride, uint8_t *out)
{
    size_t size = stride_measure(workspace, page, stride);
    stride_write(workspace, out);
    return size;
}

static void check_against_model(struct stride_workspace *workspace)
{
    uint8_t *page = fenced_buffer(PAGE_BYTES), *back = fenced_buffer(PAGE_BYTES);
    uint8_t *fence = fenced_buffer(2 * PAGE_BYTES) + 2 * PAGE_BYTES;
    uint64_t seed = 1;
    for (size_t round = 0; round < 10; round++) {
        for (size_t stride = 0; stride <= STRIDE_MAX; stride += 8) {
            if (round == 0)
                make_noise(&seed, page, PAGE_BYTES);
            else if (round == 1)
                make_objects(&seed, page, size_max(stride, 1), 20);
            else
                make_any_page(&seed, page);
            uint8_t expected[LARGEST_PACKED];
            size_t size = model_pack(page, stride, expected);
            uint8_t *out = fence - STRIDE_SLACK_BYTES - size;
            cr_assert_eq(pack(workspace, page, stride, out), size, "round %zu, stride %zu", round, stride);
            cr_assert_eq(memcmp(out, expected, size), 0, "round %zu, stride %zu", round, stride);
            make_noise(&seed, out + size, STRIDE_SLACK_BYTES);
            memset(workspace->residue, 0xa5, sizeof workspace->residue);
            memset(workspace->masks, 0xa5, sizeof workspace->masks);
            cr_assert_eq(stride_unpack(workspace, out, size, back), 0);
            cr_assert(same_page(back, page), "round %zu, stride %zu", round, stride);
        }
    }
}

/* On damaged bytes too, a path gives the verdict and the page of the portable one. */
static void check_against_portable(struct stride_workspace *workspace)
{
    uint8_t *page = fenced_buffer(PAGE_BYTES), *back = fenced_buffer(PAGE_BYTES);
    uint8_t *fence = fenced_buffer(2 * PAGE_BYTES) + 2 * PAGE_BYTES;
    uint64_t seed = 2;
    size_t refused = 0, rounds = 500;
    for (size_t round = 0; round < rounds; round++) {
        make_any_page(&seed, page);
        struct stride_guess guess = stride_guess(workspace, page), expected = stride_guess(&portable, page);
        cr_assert(guess.stride == expected.stride && guess.differing_bytes == expected.differing_bytes);

        uint8_t packed[LARGEST_PACKED + STRIDE_SLACK_BYTES] = {0};
        size_t size = damage(&seed, packed, pack(workspace, page, guess.stride, packed));
        const uint8_t *bytes = memcpy(fence - STRIDE_SLACK_BYTES - size, packed, size);
        memcpy(back, page, PAGE_BYTES);
        int status = stride_unpack(workspace, bytes, size, back);
        cr_assert_eq(status, stride_unpack(&portable, bytes, size, page), "round %zu", round);
        cr_assert(same_page(back, page), "round %zu", round);
        refused += status == -EBADMSG;
    }
    cr_assert(refused > 0 && refused < rounds);
}

static void check_vector_path(const struct stride_path *path, const char *needs)
{
    if (!path->usable())
        cr_skip_test("this CPU lacks %s", needs);
    struct stride_workspace workspace = {.path = path};
    check_against_model(&workspace);
    check_against_portable(&workspace);
}

Test(stride, portable_path_writes_the_format)
{
    check_against_model(&portable);
}

Test(stride, avx2_path)
{
    check_vector_path(&stride_avx2, "AVX2");
}

Test(stride, avx512_path)
{
    check_vector_path(&stride_avx512, "AVX-512 VBMI2; avx512_path_emulated covers the logic");
}

Test(stride, avx512_path_emulated)
{
    check_vector_path(&stride_avx512_emulated, "AVX2");
}

Test(stride, picks_the_path_that_the_compiler_runtime_would)
{
    const struct stride_path *expected = &stride_portable;
    if (__builtin_cpu_supports("avx2"))
        expected = __builtin_cpu_supports("avx512vbmi2") ? &stride_avx512 : &stride_avx2;
    cr_assert_str_eq(stride_best_path()->name, expected->name);
}

Test(stride, finds_the_object_size)
{
    static const size_t sizes[] = {8, 16, 24, 32, 48, 56, 64, 80, 112, 168, 192, 320, 512};
    uint8_t page[PAGE_BYTES];
    uint64_t seed = 3;
    for (size_t index = 0; index < COUNT_OF(sizes); index++) {
        make_objects(&seed, page, sizes[index], 40);
        cr_assert_eq(stride_guess(&portable, page).stride, sizes[index]);
    }
    make_sparse(&seed, page, 600);
    cr_assert_eq(stride_guess(&portable, page).stride, 0);
}

Test(stride, refuses_any_other_size_and_leaves_the_page)
{
    uint8_t page[PAGE_BYTES], back[PAGE_BYTES] = {0}, zeros[PAGE_BYTES] = {0}, packed[LARGEST_PACKED] = {0};
    uint64_t seed = 4;
    make_objects(&seed, page, 48, 30);
    size_t size = pack(&portable, page, 48, packed);
    for (size_t claimed = 0; claimed <= PAGE_BYTES; claimed++)
        if (claimed != size)
            cr_assert_eq(stride_unpack(&portable, packed, claimed, back), -EBADMSG, "%zu bytes", claimed);
    cr_assert(same_page(back, zeros));
}

Test(stride, refuses_too_long_a_stride)
{
    uint8_t page[PAGE_BYTES], packed[9 + STRIDE_SLACK_BYTES] = {STRIDE_MAX / 8};
    cr_assert_eq(stride_unpack(&portable, packed, 9, page), 0);
    packed[0]++;
    cr_assert_eq(stride_unpack(&portable, packed, 9, page), -EBADMSG);
}
