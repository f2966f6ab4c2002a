/* The program's handlers, masks and restarts are those of a plain run. */
#include "tests/programs/run.h"

PROGRAM_SUITE(signals);

SAME_AS_PLAIN(signals, sees_only_its_own_faults)
SAME_AS_PLAIN(signals, write_barrier)
SAME_AS_PLAIN(signals, edits_its_context)
SAME_AS_PLAIN(signals, reads_back_its_actions)
SAME_AS_PLAIN(signals, blocked_signals_wait)
SAME_AS_PLAIN(signals, blocks_everything)
SAME_AS_PLAIN(signals, waits_under_a_mask)
SAME_AS_PLAIN(signals, signal_descriptor)
SAME_AS_PLAIN(signals, restarts)
SAME_AS_PLAIN(signals, interrupted_sleep)
SAME_AS_PLAIN(signals, storm_during_faults)
SAME_AS_PLAIN(signals, alignment_checks)

Test(signals, forbids_the_cycle_counter)
{
    expect_same("$SCENARIOS/signals forbids_the_cycle_counter", STRESS);
}
