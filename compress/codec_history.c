#include "compress/codec_history.h"

/* Wins or losses in a row that count as a trend. Shorter runs happen by chance where kinds of pages are mixed. */
#define STREAK 4
/* While LZ4 keeps losing, the number of pages skipped between tries doubles, up to 32. Failed tries then cost 3% of
 * LZ4's time, and a change of data goes unnoticed for at most 128 KiB. */
#define MAX_DOUBLINGS 5

bool codec_history_favours_lz4(const struct codec_history *history)
{
    return history->wins >= STREAK;
}

bool codec_history_take_lz4_turn(struct codec_history *history)
{
    if (history->rest == 0)
        return true;
    history->rest--;
    return false;
}

void codec_history_record(struct codec_history *history, bool lz4_won)
{
    if (lz4_won) {
        history->wins += history->wins < STREAK;
        history->losses = 0;
        return;
    }
    history->wins = 0;
    history->losses += history->losses < STREAK + MAX_DOUBLINGS;
    if (history->losses >= STREAK)
        history->rest = 1U << (history->losses - STREAK);
}
