/* The few facts about the space that every part goes by. Any thread may read them at any time. They change only with
 * the gate held alone. */
#pragma once

#include <stdbool.h>

/* A space starts roomy: all that is mapped would fit, so it only notes the mappings. Once they would not, it turns
 * tight for good: pages get states, and every page that takes memory comes in through a fault. */
bool space_is_tight(void);
/* Every page has come back, and nothing is managed any more. */
bool space_is_abandoned(void);
/* Some task shares the memory but has a descriptor table of its own, as the child of a vfork does. A descriptor that we
 * opened or closed now would be right in one table and wrong in the other, so we do neither. */
bool space_has_split_descriptors(void);

void mode_turn_tight(void);
void mode_abandon(void);
void mode_count_descriptor_tables(int change);
void mode_after_fork(void);
