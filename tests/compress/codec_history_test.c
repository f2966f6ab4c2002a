#include "compress/codec_history.h"

#include <criterion/criterion.h>

/* Plays poor pages on which LZ4 always wins or always loses, and counts its turns. */
static int turns_in(struct codec_history *history, int pages, bool lz4_wins)
{
    int turns = 0;
    while (pages-- > 0) {
        if (codec_history_take_lz4_turn(history)) {
            codec_history_record(history, lz4_wins);
            turns++;
        }
    }
    return turns;
}

Test(codec_history, a_losing_lz4_is_tried_seldom_but_never_forgotten)
{
    struct codec_history history = {0};
    turns_in(&history, 100, false);
    cr_assert_eq(turns_in(&history, 33 * 1000, false), 1000);
    cr_assert_geq(turns_in(&history, 100, true), 100 - 32);
}

Test(codec_history, lz4_is_favoured_from_a_streak_until_its_first_loss)
{
    struct codec_history history = {0};
    turns_in(&history, 3, true);
    cr_assert_not(codec_history_favours_lz4(&history));
    for (int page = 0; page < 1000; page++) {
        turns_in(&history, 1, true);
        cr_assert(codec_history_favours_lz4(&history));
    }
    turns_in(&history, 1, false);
    cr_assert_not(codec_history_favours_lz4(&history));
}

Test(codec_history, scattered_losses_cost_lz4_no_turn)
{
    struct codec_history history = {0};
    for (int round = 0; round < 100; round++) {
        cr_assert_eq(turns_in(&history, 3, false), 3);
        cr_assert_eq(turns_in(&history, 1, true), 1);
    }
}
