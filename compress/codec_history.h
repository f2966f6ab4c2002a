/* What `auto` remembers of the pages on which stride did poorly: whether LZ4 did better. Neighbouring pages are mostly
 * alike, so this spares running both codecs on each. All zeros is a history with nothing in it. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct codec_history {
    uint8_t wins;   /* of LZ4, in a row */
    uint8_t losses; /* in a row */
    uint8_t rest;   /* how many poor pages to skip before LZ4 is tried again */
};

/* Whether LZ4 wins so steadily that stride need not be tried on a page whose sample looks poor. */
bool codec_history_favours_lz4(const struct codec_history *history);
/* Whether to try LZ4 on this page. Call once for each page on which stride does poorly. */
bool codec_history_take_lz4_turn(struct codec_history *history);
void codec_history_record(struct codec_history *history, bool lz4_won);
