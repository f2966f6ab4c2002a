/* Whether pages that fault on a read come back read-only. One that is still unwritten at its next eviction need not be
 * frozen, which interrupts every running thread. If its packed copy was kept, it need not be compressed either. One
 * that is written costs a second trap. So each kind of bet has an account, and is made while that has enough credit. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum bet {
    BET_NONE,
    BET_UNWRITTEN, /* a page that comes alone and may stay long, so its copy is not worth the room */
    BET_PASSING,   /* the pages of a stream, which keep their copies until they reach the main queue */
    BETS
};

/* Zeroed memory is ready for use. */
struct read_only {
    struct {
        long credit;
        unsigned refusals;
    } accounts[BETS];
};

/* Anonymous pages that come back from the store for a read. */
struct bet_case {
    bool alone;             /* no neighbour comes with the page */
    bool by_protection;     /* the engine needs a call of its own to make a page read-only */
    bool has_other_threads; /* ours or the program's, so that evicting a writable page means freezing it first */
};

/* The bet to make on them, or BET_NONE. */
enum bet read_only_choose(struct read_only *policy, struct bet_case pages);
bool read_only_advises(struct read_only *policy, enum bet bet);
/* Credits the bet at once, and a write takes that back. Losses show far sooner than wins, so waiting for the outcome
 * would bias the account. */
void read_only_note_bet(struct read_only *policy, enum bet bet, size_t pages);
/* One trap has made these pages writable. */
void read_only_note_write(struct read_only *policy, enum bet bet, size_t pages);
/* A BET_PASSING page has reached the main queue, and its copy has been dropped. */
void read_only_note_stay(struct read_only *policy);
