/* A process's part of its job's limit. It publishes a claim before it uses the memory, and lowers it only after it has
 * let the memory go. Callers serialize all calls. */
#pragma once

#include "adaptive/shares.h"
#include "allocator/job/census.h"

struct budget {
    struct membership membership;
    size_t allowance; /* what it should stay within; under the claim while it is giving memory back */
    bool refused;     /* at the last negotiation */
    bool has_company;
    bool expects_company; /* is about to start a process */
    bool counting;        /* a census is under way here */
    struct census census;
};

struct ask {
    size_t wanted, least;
    bool all_or_nothing;
    bool for_a_fault; /* a refusal makes it hungry, which others give way to */
};

/* Sets the allowance, and raises the claim to it. */
struct verdict budget_negotiate(struct budget *budget, struct ask ask);
/* Brings the claim to the allowance, or to what is really in use if that is more. */
void budget_settle(struct budget *budget, size_t used_bytes);
/* Pages that were counted as shared may no longer be. */
void budget_unshare(struct budget *budget, size_t bytes);

/* Whether to take `census` now. If so, call census_take, which needs no lock, and then clear `counting`. */
bool budget_wants_census(struct budget *budget);
/* Makes the next census due at once. */
void budget_hasten_census(struct budget *budget);

/* The most that this process could ever have. */
size_t budget_limit(const struct budget *budget);
/* What the members' claims may add up to. */
size_t budget_capacity(const struct budget *budget);
/* By how much the claims exceed the limit. */
size_t budget_excess(const struct budget *budget);
/* Whether another member wants memory, or the claims are too high. */
bool budget_is_contested(const struct budget *budget);
/* Whether what the members cannot give back exceeds the limit by itself. */
bool budget_is_hopeless(const struct budget *budget);
/* Whether the claims come to half the limit. */
bool budget_is_crowded(const struct budget *budget);
/* Whether the job's size or its limit may change without any member claiming memory. */
bool budget_needs_watching(const struct budget *budget);
/* Records the job's peaks from its members' figures. */
void budget_note_peaks(struct budget *budget);
