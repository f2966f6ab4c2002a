/* A program that really crashes dies of the same signal. */
#include "tests/programs/run.h"

PROGRAM_SUITE(crashes);

SAME_AS_PLAIN(crashes, wild_write)
SAME_AS_PLAIN(crashes, noncanonical_address)
SAME_AS_PLAIN(crashes, write_to_read_only)
SAME_AS_PLAIN(crashes, use_after_unmap)
SAME_AS_PLAIN(crashes, jump_into_data)
SAME_AS_PLAIN(crashes, past_the_end_of_a_file)
SAME_AS_PLAIN(crashes, while_blocked)
SAME_AS_PLAIN(crashes, while_ignored)
SAME_AS_PLAIN(crashes, inside_the_handler)
SAME_AS_PLAIN(crashes, after_a_one_shot_handler)
SAME_AS_PLAIN(crashes, no_room_for_the_handler)
SAME_AS_PLAIN(crashes, sent_sigsys)
SAME_AS_PLAIN(crashes, illegal_instruction)
SAME_AS_PLAIN(crashes, aborts)
