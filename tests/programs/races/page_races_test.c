/* A page appears whole, and is frozen before it is read. */
#include "tests/programs/inside_limit.h"

PROGRAM_SUITE(page_races);

SAME_INSIDE_LIMIT(page_races, a_page_appears_whole)
SAME_INSIDE_LIMIT(page_races, no_write_is_lost)
SAME_INSIDE_LIMIT(page_races, no_write_to_a_file_page_is_lost)
SAME_INSIDE_LIMIT(page_races, no_write_of_a_thread_that_wakes_is_lost)
SAME_INSIDE_LIMIT(page_races, threads_wait_for_the_disk_together)
SAME_INSIDE_LIMIT(page_races, the_first_thread_has_left)
