#include "allocator/base/mode.h"

#include "allocator/base/gate.h"

#include <stdatomic.h>

static struct {
    atomic_bool tight, abandoned;
    atomic_int other_descriptor_tables;
} mode;

bool space_is_tight(void)
{
    return mode.tight;
}

bool space_is_abandoned(void)
{
    return mode.abandoned;
}

bool space_has_split_descriptors(void)
{
    return mode.other_descriptor_tables != 0;
}

void mode_turn_tight(void)
{
    gate_require_alone();
    mode.tight = true;
}

void mode_abandon(void)
{
    gate_require_alone();
    mode.abandoned = true;
}

void mode_count_descriptor_tables(int change)
{
    gate_require_alone();
    mode.other_descriptor_tables += change;
}

void mode_after_fork(void)
{
    mode.other_descriptor_tables = 0;
}
