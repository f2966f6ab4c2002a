/* What the space knows of each thread: the pages that it has pinned, and its doubt about a fault. */
#pragma once

#include "allocator/tables/pins.h"

enum access {
    ACCESS_READ,
    ACCESS_WRITE,
    ACCESS_EXECUTE,
    ACCESS_UNKNOWN /* the page is opened for all that its mapping permits */
};

struct fault {
    uintptr_t address;
    enum access access;
    bool by_protection; /* SIGSEGV, as against SIGBUS */
};

/* See solo.h. */
enum rest {
    REST_AWAKE,
    REST_READY,
    REST_ASLEEP
};

struct thread_record {
    atomic_uint rest;
    struct fault doubt; /* its last fault that the page's state did not explain: see fault/doubt.h */
    bool has_doubt;
    struct pin_set pins;
};

static inline struct thread_record *threads_record_of(const struct pin_set *pins)
{
    return (struct thread_record *)((uintptr_t)pins - offsetof(struct thread_record, pins));
}

/* With the gate alone. A record is attached for as long as the kernel may use its thread's addresses. */
void threads_attach(struct thread_record *thread);
void threads_detach(struct thread_record *thread);

/* Inside the gate. The list of all pin sets, for pins.h. */
const struct pin_set *threads_pins(void);
/* For every change of the span's mappings or protections. pages_set_state calls it for changes of state. */
void threads_withdraw_doubts(struct span span);
