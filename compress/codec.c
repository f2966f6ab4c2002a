#include "compress/codec.h"

#include "compress/codec_history.h"
#include "compress/stride.h"
#include "compress/wkdm.h"
#include "os/memory.h"

#include <lz4.h>
#include <lzo/lzo1x.h>
#include <string.h>
#define ZSTD_STATIC_LINKING_ONLY
#include <zstd.h>

/* Saving under an eighth of a page does not pay for unpacking it. */
#define WORTHWHILE_BYTES (PAGE_BYTES - PAGE_BYTES / 8)
/* If stride packs a page into this size, `auto` does not try LZ4, which seldom does enough better. */
#define STRIDE_GOOD_BYTES (PAGE_BYTES * 3 / 8)
/* What LZ4 must save over stride to be worth several times the time. */
#define LZ4_GAIN_BYTES (PAGE_BYTES / 8)
/* A codec's speed is its best time over this many pages, so that an interrupt during one page does not distort it. */
#define TIMED_PAGES 8
#define ZSTD_LEVEL 1
#define FILL_BYTES 8

_Static_assert(PAGE_BYTES + STRIDE_SLACK_BYTES <= CODEC_BUFFER_BYTES, "stride overruns its packed size");
_Static_assert(PAGE_BYTES + PAGE_BYTES / 16 + 64 + 3 <= CODEC_BUFFER_BYTES, "LZO takes no limit: this is its worst");
_Static_assert(LZ4_COMPRESSBOUND(PAGE_BYTES) <= CODEC_BUFFER_BYTES, "LZ4 is faster with room for its worst");

/* Only the parts that a codec touches ever become resident. */
struct codec_workspace {
    size_t mapped_bytes;
    enum codec codec;
    struct codec_history history;
    unsigned pages_to_time, packed_pages;
    uint64_t stride_cycles, lz4_cycles;
    ZSTD_CCtx *zstd_packer;
    ZSTD_DCtx *zstd_unpacker;
    struct stride_workspace stride;
    union {
        LZ4_stream_t lz4;
        struct wkdm_workspace wkdm;
        _Alignas(64) uint8_t lzo[LZO1X_1_MEM_COMPRESS];
    };
    _Alignas(64) uint8_t zstd[];
};

/* A packer gives a size of 0, or any size above WORTHWHILE_BYTES, for a page that is to stay raw. */
typedef struct packed_page packer(struct codec_workspace *workspace, const void *page, void *out);

static struct packed_page pack_lzo(struct codec_workspace *workspace, const void *page, void *out)
{
    lzo_uint size = 0;
    int status = lzo1x_1_compress(page, PAGE_BYTES, out, &size, workspace->lzo);
    return (struct packed_page){status == LZO_E_OK ? size : 0, FORMAT_LZO};
}

static struct packed_page pack_wkdm(struct codec_workspace *workspace, const void *page, void *out)
{
    return (struct packed_page){wkdm_pack(&workspace->wkdm, page, out, WORTHWHILE_BYTES), FORMAT_WKDM};
}

static struct packed_page pack_lz4(struct codec_workspace *workspace, const void *page, void *out)
{
    int size = LZ4_compress_fast_extState(&workspace->lz4, page, out, PAGE_BYTES, CODEC_BUFFER_BYTES, 1);
    return (struct packed_page){size, FORMAT_LZ4};
}

static struct packed_page pack_zstd(struct codec_workspace *workspace, const void *page, void *out)
{
    size_t size = ZSTD_compressCCtx(workspace->zstd_packer, out, CODEC_BUFFER_BYTES, page, PAGE_BYTES, ZSTD_LEVEL);
    return (struct packed_page){ZSTD_isError(size) ? 0 : size, FORMAT_ZSTD};
}

static struct packed_page finish_stride(struct codec_workspace *workspace, size_t measured_size, void *out)
{
    if (measured_size <= WORTHWHILE_BYTES)
        stride_write(&workspace->stride, out);
    return (struct packed_page){measured_size, FORMAT_STRIDE};
}

static struct packed_page pack_stride(struct codec_workspace *workspace, const void *page, void *out)
{
    size_t stride = stride_guess(&workspace->stride, page).stride;
    return finish_stride(workspace, stride_measure(&workspace->stride, page, stride), out);
}

/* Times LZ4 and stride on one page, and after TIMED_PAGES switches to LZ4 if stride is much slower. That happens under
 * an emulator, where vector instructions are slow. */
static void time_codecs(struct codec_workspace *workspace, const void *page, void *out)
{
    uint64_t start = os_cycles();
    size_t size = pack_lz4(workspace, page, out).size;
    uint64_t between = os_cycles();
    /* Skip a page that compresses very well or not at all: LZ4 is unusually fast on those. */
    if (size < PAGE_BYTES / 8 || size > WORTHWHILE_BYTES)
        return;
    pack_stride(workspace, page, out);
    workspace->stride_cycles = size_min(workspace->stride_cycles, os_cycles() - between);
    workspace->lz4_cycles = size_min(workspace->lz4_cycles, between - start);
    if (--workspace->pages_to_time == 0 && workspace->stride_cycles > 2 * workspace->lz4_cycles)
        workspace->codec = CODEC_LZ4;
}

static struct packed_page pack_auto(struct codec_workspace *workspace, const void *page, void *out)
{
    struct codec_history *history = &workspace->history;
    struct stride_guess guess = stride_guess(&workspace->stride, page);
    bool lz4_first = guess.differing_bytes > STRIDE_GOOD_BYTES && codec_history_favours_lz4(history);
    size_t stride_size = lz4_first ? guess.differing_bytes : stride_measure(&workspace->stride, page, guess.stride);

    if (stride_size > STRIDE_GOOD_BYTES && codec_history_take_lz4_turn(history)) {
        struct packed_page lz4 = pack_lz4(workspace, page, out);
        bool won = lz4.size + LZ4_GAIN_BYTES <= size_min(stride_size, PAGE_BYTES);
        codec_history_record(history, won);
        if (won)
            return lz4;
        if (lz4_first)
            stride_size = stride_measure(&workspace->stride, page, guess.stride);
        if (lz4.size < stride_size)
            return lz4;
    }
    return finish_stride(workspace, stride_size, out);
}

static const struct {
    const char *name;
    packer *anonymous;
    packer *from_file;
} codecs[CODEC_COUNT] = {
    [CODEC_AUTO] = {"auto", pack_auto, pack_auto},
    [CODEC_LZO] = {"lzo", pack_lzo, pack_lzo},
    [CODEC_WKDM] = {"wkdm", pack_wkdm, pack_wkdm},
    [CODEC_LZOWKDM] = {"lzowkdm", pack_wkdm, pack_lzo},
    [CODEC_LZ4] = {"lz4", pack_lz4, pack_lz4},
    [CODEC_ZSTD] = {"zstd", pack_zstd, pack_zstd},
    [CODEC_STRIDE] = {"stride", pack_stride, pack_stride},
};

static size_t zstd_packer_bytes(void)
{
    return page_ceil(ZSTD_estimateCCtxSize_usingCParams(ZSTD_getCParams(ZSTD_LEVEL, PAGE_BYTES, 0)));
}

struct codec_workspace *codec_workspace_create(enum codec codec)
{
    size_t bytes = sizeof(struct codec_workspace);
    if (codec == CODEC_ZSTD)
        bytes += zstd_packer_bytes() + ZSTD_estimateDCtxSize();
    struct codec_workspace *workspace = os_map(bytes);
    if (!workspace)
        return NULL;
    workspace->mapped_bytes = bytes;
    workspace->codec = codec;
    workspace->stride.path = stride_best_path();
    if (codec == CODEC_ZSTD) {
        workspace->zstd_packer = ZSTD_initStaticCCtx(workspace->zstd, zstd_packer_bytes());
        workspace->zstd_unpacker = ZSTD_initStaticDCtx(workspace->zstd + zstd_packer_bytes(), ZSTD_estimateDCtxSize());
    }
    return workspace;
}

void codec_workspace_check_speed(struct codec_workspace *workspace)
{
    workspace->pages_to_time = workspace->codec == CODEC_AUTO ? TIMED_PAGES : 0;
    workspace->stride_cycles = workspace->lz4_cycles = UINT64_MAX;
}

void codec_workspace_destroy(struct codec_workspace *workspace)
{
    if (workspace)
        os_unmap(workspace, workspace->mapped_bytes);
}

struct packed_page codec_pack(struct codec_workspace *workspace, const void *page, bool from_file, void *out)
{
    if (memcmp(page, (const char *)page + FILL_BYTES, PAGE_BYTES - FILL_BYTES) == 0) {
        memcpy(out, page, FILL_BYTES);
        return (struct packed_page){FILL_BYTES, FORMAT_FILLED};
    }
    /* Try only every 16th page. If no page suits time_codecs, the tries never end, so they must be cheap. */
    if (workspace->pages_to_time && workspace->packed_pages++ % 16 == 0)
        time_codecs(workspace, page, out);
    packer *pack = from_file ? codecs[workspace->codec].from_file : codecs[workspace->codec].anonymous;
    struct packed_page packed = pack(workspace, page, out);
    if (packed.size > 0 && packed.size <= WORTHWHILE_BYTES)
        return packed;
    memcpy(out, page, PAGE_BYTES);
    return (struct packed_page){PAGE_BYTES, FORMAT_RAW};
}

static void fill_page(void *page, const void *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    for (size_t at = 0; at < PAGE_BYTES; at += sizeof word)
        memcpy((char *)page + at, &word, sizeof word);
}

static bool unpack(struct codec_workspace *workspace, struct packed_page packed, const void *bytes, void *page)
{
    lzo_uint lzo_size = PAGE_BYTES;
    switch (packed.format) {
    case FORMAT_RAW:
        memcpy(page, bytes, packed.size);
        return packed.size == PAGE_BYTES;
    case FORMAT_FILLED:
        fill_page(page, bytes);
        return packed.size == FILL_BYTES;
    case FORMAT_LZO:
        return lzo1x_decompress_safe(bytes, packed.size, page, &lzo_size, NULL) == LZO_E_OK && lzo_size == PAGE_BYTES;
    case FORMAT_WKDM:
        return wkdm_unpack(&workspace->wkdm, bytes, packed.size, page) == 0;
    case FORMAT_LZ4:
        return LZ4_decompress_safe(bytes, page, packed.size, PAGE_BYTES) == PAGE_BYTES;
    case FORMAT_ZSTD:
        return workspace->zstd_unpacker &&
               ZSTD_decompressDCtx(workspace->zstd_unpacker, page, PAGE_BYTES, bytes, packed.size) == PAGE_BYTES;
    case FORMAT_STRIDE:
        return stride_unpack(&workspace->stride, bytes, packed.size, page) == 0;
    default:
        return false;
    }
}

int codec_unpack(struct codec_workspace *workspace, struct packed_page packed, const void *bytes, void *page)
{
    return packed.size > 0 && packed.size <= PAGE_BYTES && unpack(workspace, packed, bytes, page) ? 0 : -EBADMSG;
}

const char *codec_name(enum codec codec)
{
    return codecs[codec].name;
}
