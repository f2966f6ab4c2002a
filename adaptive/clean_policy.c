#include "adaptive/clean_policy.h"

/* Compression turns off once this share of the room has been compressed for nothing. Waiting until the cache starts to
 * release those pages, as the paper does, would cost a single pass over a file twice the room's worth of work. */
#define PATIENCE_DIVISOR 32
/* A page served from the cache saves a disk read, which costs as much as this many compressions. */
#define RETURN_EARNS 3
/* The last pages dropped are remembered for as long as a cache that shrinks them to a third would have held them. */
#define REMEMBERED_ROOMS 3

bool clean_policy_compresses(struct clean_policy *policy, size_t room_pages)
{
    if (policy->choice != CLEAN_ADAPTIVE)
        return policy->choice == CLEAN_ALWAYS;
    if (policy->debt > (long)(room_pages / PATIENCE_DIVISOR))
        return false;
    policy->debt++;
    return true;
}

void clean_policy_reclaimed(struct clean_policy *policy, size_t room_pages)
{
    /* Credit is capped, so that a long useful phase does not pay for a long useless one. */
    if (policy->debt > -(long)room_pages)
        policy->debt -= RETURN_EARNS;
}

void clean_policy_missed(struct clean_policy *policy, size_t distance, size_t room_pages)
{
    if (distance < REMEMBERED_ROOMS * room_pages)
        clean_policy_reclaimed(policy, room_pages);
}
