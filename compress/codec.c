#include "compress/codec.h"

#include "os/memory.h"

#include <lz4.h>
#include <lzo/lzo1x.h>
#include <string.h>
#define ZSTD_STATIC_LINKING_ONLY
#include <zstd.h>

/* Saving under an eighth of a page does not pay for unpacking it. */
#define WORTHWHILE_BYTES (PAGE_BYTES - PAGE_BYTES / 8)
#define ZSTD_LEVEL 1

struct codec_workspace {
    size_t mapped_bytes;
    enum codec codec;
    ZSTD_CCtx *zstd_packer;
    ZSTD_DCtx *zstd_unpacker;
    _Alignas(64) uint8_t scratch[];
};

static size_t zstd_packer_bytes(void)
{
    return page_ceil(ZSTD_estimateCCtxSize_usingCParams(ZSTD_getCParams(ZSTD_LEVEL, PAGE_BYTES, 0)));
}

static enum page_format format_for(enum codec codec)
{
    if (codec == CODEC_LZO || codec == CODEC_LZOWKDM)
        return FORMAT_LZO;
    return codec == CODEC_ZSTD ? FORMAT_ZSTD : FORMAT_LZ4;
}

struct codec_workspace *codec_workspace_create(enum codec codec)
{
    size_t bytes = sizeof(struct codec_workspace);
    if (codec == CODEC_ZSTD)
        bytes += zstd_packer_bytes() + ZSTD_estimateDCtxSize();
    else
        bytes += format_for(codec) == FORMAT_LZO ? LZO1X_1_MEM_COMPRESS : sizeof(LZ4_stream_t);
    struct codec_workspace *workspace = os_map(bytes);
    if (!workspace)
        return NULL;
    workspace->mapped_bytes = bytes;
    workspace->codec = codec;
    if (codec == CODEC_ZSTD) {
        workspace->zstd_packer = ZSTD_initStaticCCtx(workspace->scratch, zstd_packer_bytes());
        workspace->zstd_unpacker =
            ZSTD_initStaticDCtx(workspace->scratch + zstd_packer_bytes(), ZSTD_estimateDCtxSize());
    }
    return workspace;
}

void codec_workspace_destroy(struct codec_workspace *workspace)
{
    if (workspace)
        os_unmap(workspace, workspace->mapped_bytes);
}

struct packed_page codec_pack(struct codec_workspace *workspace, const void *page, bool from_file, void *out)
{
    (void)from_file;
    if (memcmp(page, (const char *)page + 8, PAGE_BYTES - 8) == 0) {
        memcpy(out, page, 8);
        return (struct packed_page){8, FORMAT_FILLED};
    }
    enum page_format format = format_for(workspace->codec);
    lzo_uint size = 0;
    if (format == FORMAT_LZO)
        lzo1x_1_compress(page, PAGE_BYTES, out, &size, workspace->scratch);
    else if (format == FORMAT_ZSTD)
        size = ZSTD_compressCCtx(workspace->zstd_packer, out, CODEC_BUFFER_BYTES, page, PAGE_BYTES, ZSTD_LEVEL);
    else
        size = LZ4_compress_fast_extState(workspace->scratch, page, out, PAGE_BYTES, CODEC_BUFFER_BYTES, 1);
    if (size > 0 && size <= WORTHWHILE_BYTES)
        return (struct packed_page){size, format};
    memcpy(out, page, PAGE_BYTES);
    return (struct packed_page){PAGE_BYTES, FORMAT_RAW};
}

int codec_unpack(struct codec_workspace *workspace, struct packed_page packed, const void *bytes, void *page)
{
    lzo_uint size = PAGE_BYTES;
    if (packed.format == FORMAT_RAW && packed.size == PAGE_BYTES)
        memcpy(page, bytes, PAGE_BYTES);
    else if (packed.format == FORMAT_FILLED && packed.size == 8)
        for (size_t at = 0; at < PAGE_BYTES; at += 8)
            memcpy((char *)page + at, bytes, 8);
    else if (packed.format == FORMAT_LZ4)
        size = LZ4_decompress_safe(bytes, page, packed.size, PAGE_BYTES);
    else if (packed.format == FORMAT_ZSTD && workspace->zstd_unpacker)
        size = ZSTD_decompressDCtx(workspace->zstd_unpacker, page, PAGE_BYTES, bytes, packed.size);
    else if (packed.format != FORMAT_LZO || lzo1x_decompress_safe(bytes, packed.size, page, &size, NULL) != LZO_E_OK)
        return -EBADMSG;
    return size == PAGE_BYTES ? 0 : -EBADMSG;
}

const char *codec_name(enum codec codec)
{
    static const char *const names[CODEC_COUNT] = {"auto", "lzo", "wkdm", "lzowkdm", "lz4", "zstd", "stride"};
    return names[codec];
}
