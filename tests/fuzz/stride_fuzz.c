/* Takes the input as a packed page, as a page to pack, and as damage to that page once packed. Each vector path that
 * the CPU has must agree with the portable one. */
#include "compress/stride.h"
#include "compress/stride_x86_64.h"
#include "tests/fuzz/codec_fuzz_input.h"

static struct stride_workspace workspaces[3];
static size_t path_count;

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc;
    (void)argv;
    const struct stride_path *paths[COUNT_OF(workspaces)] = {&stride_portable, &stride_avx2, &stride_avx512};
    for (size_t index = 0; index < COUNT_OF(paths); index++)
        if (paths[index]->usable())
            workspaces[path_count++].path = paths[index];
    return 0;
}

static int unpack_on_each_path(const uint8_t *data, size_t size, uint8_t *page)
{
    uint8_t *bytes = copy_with_slack(data, size, STRIDE_SLACK_BYTES);
    int status = stride_unpack(&workspaces[0], bytes, size, page);
    assert(status == 0 || status == -EBADMSG);
    for (size_t index = 1; index < path_count; index++) {
        uint8_t other[PAGE_BYTES];
        int other_status = stride_unpack(&workspaces[index], bytes, size, other);
        assert(other_status == status && (status != 0 || memcmp(other, page, PAGE_BYTES) == 0));
    }
    free(bytes);
    return status;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    uint8_t page[PAGE_BYTES], back[PAGE_BYTES], packed[2 * PAGE_BYTES];
    unpack_on_each_path(data, size, back);
    if (size < 3)
        return 0;

    repeat_input(data, size, page, PAGE_BYTES);
    struct stride_workspace *packer = &workspaces[data[1] % path_count];
    size_t stride = data[0] <= STRIDE_MAX / 8 ? (size_t)data[0] * 8 : stride_guess(packer, page).stride;
    size_t packed_size = stride_measure(packer, page, stride);
    stride_write(packer, packed);
    int status = unpack_on_each_path(packed, packed_size, back);
    assert(status == 0 && memcmp(back, page, PAGE_BYTES) == 0);

    packed[data[1] % packed_size] ^= data[2];
    unpack_on_each_path(packed, packed_size, back);
    return 0;
}
