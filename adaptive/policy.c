#include "adaptive/policy.h"

struct policy_traits policy_traits(enum policy_kind kind, bool stress)
{
    bool is_auto = kind == POLICY_AUTO;
    return (struct policy_traits){
        .compresses = kind != POLICY_OFF,
        .faults_around_stored = is_auto && !stress,
        .bets = is_auto,
        .evicts_ahead = is_auto && !stress,
        .evicts_oldest_first = !is_auto,
        .takes_over_files = !is_auto,
        .spares_warm_pages = !stress,
        .keeps_spare_cells = is_auto,
    };
}
