/* Packs one page into fewer bytes and back. A codec is what the user picks; a format is what a packed page holds, and
 * is all that unpacking needs. Runs in signal handlers: no allocation, no errno, no thread-local storage. */
#pragma once

#include "os/sys.h"

enum codec {
    CODEC_AUTO,
    CODEC_LZO,
    CODEC_WKDM,
    CODEC_LZOWKDM,
    CODEC_LZ4,
    CODEC_ZSTD,
    CODEC_STRIDE,
    CODEC_COUNT
};

enum page_format {
    FORMAT_RAW,    /* would not shrink: the page itself */
    FORMAT_FILLED, /* one 8-byte word, repeated */
    FORMAT_LZO,
    FORMAT_WKDM,
    FORMAT_LZ4,
    FORMAT_ZSTD,
    FORMAT_STRIDE,
    FORMAT_COUNT
};

struct packed_page {
    uint16_t size; /* 1 to PAGE_BYTES */
    uint8_t format;
};

/* Packing may scribble on this many bytes of its output, and unpacking may read this many of its input, whatever the
 * packed size. */
#define CODEC_BUFFER_BYTES (PAGE_BYTES + 512)

/* Scratch memory and recent history for one thread at a time. */
struct codec_workspace;

/* NULL when there is no memory. */
struct codec_workspace *codec_workspace_create(enum codec codec);
/* Lets `auto` time its first pages, and keep to LZ4 if stride is much the slower here. */
void codec_workspace_check_speed(struct codec_workspace *workspace);
void codec_workspace_destroy(struct codec_workspace *workspace);

/* `page` is page-aligned and does not change meanwhile. */
struct packed_page codec_pack(struct codec_workspace *workspace, const void *page, bool from_file, void *out);
/* Writes exactly one page, which is page-aligned. -EBADMSG for bytes that are no packed page. */
int codec_unpack(struct codec_workspace *workspace, struct packed_page packed, const void *bytes, void *page);

const char *codec_name(enum codec codec);
