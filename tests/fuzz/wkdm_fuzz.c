/* Takes the input as a packed page, as a page to pack, and as other words for the tags of that page. */
#include "compress/wkdm.h"
#include "tests/fuzz/codec_fuzz_input.h"

#define TAG_BYTES (WKDM_WORDS / 4)

static struct wkdm_workspace workspace;

static int unpack_copy(const uint8_t *data, size_t size, uint8_t *page)
{
    uint8_t *bytes = copy_with_slack(data, size, size == 0);
    int status = wkdm_unpack(&workspace, bytes, size, page);
    assert(status == 0 || status == -EBADMSG);
    free(bytes);
    return status;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    uint8_t page[PAGE_BYTES], back[PAGE_BYTES], packed[2 * PAGE_BYTES];
    unpack_copy(data, size, back);
    if (size == 0)
        return 0;

    repeat_input(data, size, page, PAGE_BYTES);
    size_t packed_size = wkdm_pack(&workspace, page, packed, sizeof packed);
    int status = unpack_copy(packed, packed_size, back);
    assert(status == 0 && memcmp(back, page, PAGE_BYTES) == 0);

    /* The tags alone fix the size, so these bytes pass the check and reach the decoder's loop. */
    repeat_input(data, size, packed + TAG_BYTES, packed_size - TAG_BYTES);
    status = unpack_copy(packed, packed_size, back);
    assert(status == 0);
    return 0;
}
