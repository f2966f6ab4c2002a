/* The managed address space: which pages are open, and the work of keeping them under the limit.
 *
 * A space starts roomy: all that is mapped would fit, so it only notes the mappings and costs nothing. Once they would
 * not, it turns tight for good: pages get states, and every page that takes memory is admitted by a fault.
 *
 * Lock order: the gate, then `lock`. Faults and pins share the gate, and drop `lock` while they move bytes. A change of
 * mappings has the gate to itself, so regions hold still for everyone else. All calls run in signal handlers, on
 * memstretch's own stacks, and none touches the program's memory in a way that could fault. */
#pragma once

#include "adaptive/cache_policy.h"
#include "adaptive/clean_policy.h"
#include "adaptive/fault_blocks.h"
#include "adaptive/read_only.h"
#include "adaptive/thrashing.h"
#include "allocator/engine/engine.h"
#include "allocator/job/budget.h"
#include "allocator/job/history.h"
#include "allocator/pages/file_pages.h"
#include "allocator/tables/page_table.h"
#include "allocator/tables/pins.h"
#include "allocator/tables/region_map.h"
#include "allocator/tables/run_queue.h"
#include "os/lock.h"

/* Few programs have mappings below this address, and few files reach this size. */
#define LOW_ADDRESSES_END ((uintptr_t)1 << 40)

struct space_config {
    size_t limit_bytes;  /* the most that the process could ever be allowed */
    size_t loaded_bytes; /* the program and its libraries, as the loader mapped them before the guard was up */
    const struct os_fd *swap_directory;
    uint64_t swap_max;
    enum codec codec;
    enum policy_kind policy;
    size_t static_bytes;
    unsigned cell_pages;
    enum clean_choice clean_pages;
    bool file_pages;
    bool try_userfaultfd;
    bool stress;
};

struct gate {
    unsigned sharers, waiting_changers;
    atomic_uint phase;
    atomic_bool exclusive;
};

/* What is known of the process's memory. */
struct room {
    struct os_fd statm, pagemap;
    size_t unmanaged_bytes;  /* resident and not ours to evict, as last sampled */
    size_t next_folio_bytes; /* by how much one touch of code could add to that */
    struct span stack;
    size_t stack_unseen_bytes; /* the part of the main stack that is not resident yet */
    unsigned samples, recounted_at;
    size_t admitted_pages;     /* since that sample */
    size_t shared_bytes;       /* what open pages and the cache may take together */
    size_t stuck_pages;        /* open pages that a whole scan failed to evict */
    size_t stuck_pins;         /* pinned pages at that time */
    long edges, most_edges;    /* boundaries between differently protected pages, each a kernel mapping */
    size_t shared_store_bytes; /* of the store, shared since a fork and perhaps not yet copied */
    size_t renewal_bytes;      /* the use at which a refused claim is tried again */
    uint64_t first_cycles, fault_cycles;
    int swap_error;
    bool always_huge; /* the kernel gives huge pages unasked */
    bool has_forked;  /* or was forked */
};

/* What cache.c has seen since its last review. */
struct cache_interval {
    uint64_t started, fault_cycles_then, units_then;
    uint32_t evictions_then;
    uint64_t near_faults, swap_cycles;
};

/* See ahead.c. */
struct ahead {
    atomic_uint bell;
    bool running; /* its thread */
    bool waiting; /* for the bell */
};

struct stress {
    long tokens;
    uint64_t last_cycles, last_opened;
    unsigned sweeps;
};

struct space {
    struct os_lock lock;
    struct os_condition changed;
    struct gate gate;
    atomic_bool tight;
    bool prepared;          /* has all that it needs to turn tight */
    atomic_bool has_locked; /* any memory, ever */
    bool abandoned;         /* nothing is managed any more */
    bool locks_future;      /* mlockall(MCL_FUTURE) */
    atomic_uint guests;
    struct space_config config;
    size_t batch_pages;

    struct region_map regions;
    struct span low_watched; /* holds all that was ever watched below LOW_ADDRESSES_END */
    uintptr_t program_break;
    struct file_table files;
    struct pin_set *pin_sets;
    struct span held; /* pinned by the change of mappings under way */

    const struct engine *engine; /* of anonymous memory; file mappings always use mprotect */
    struct engine_context context;
    struct store *store;
    struct workspace *idle_workspaces;
    unsigned workspaces, most_workspaces;

    size_t pages_in[PAGE_STATES]; /* all but the untouched */
    struct run_queue queues[PAGE_QUEUES];
    size_t queued[PAGE_QUEUES];
    uint32_t serials, evictions;

    struct cache_policy cache_policy;
    struct cache_interval interval;
    struct clean_policy clean_policy;
    struct coldness coldness;
    struct fault_around fault_around;
    struct fault_blocks fault_blocks;
    struct read_only read_only;
    struct room room;
    struct thrashing thrashing;
    struct ahead ahead;
    struct stress stress;
    struct counters counters;
    struct member *child_row; /* during a fork */
    uint64_t child_serial;
    /* Told of each fault on an evicted page, under the lock. */
    void (*on_fault)(uintptr_t address);
    struct budget budget;
    struct history history;
    struct page_table table;
};

enum access {
    ACCESS_READ,
    ACCESS_WRITE,
    ACCESS_EXECUTE
};

struct fault {
    uintptr_t address;
    enum access access;
    bool by_protection; /* SIGSEGV, as against SIGBUS */
};

/* One thread's standing with the space. */
struct visitor {
    struct fault doubt; /* its last fault that the page's state did not explain: see doubt.c */
    bool has_doubt;
    struct pin_set pins;
};

/* `space` is zeroed, but for its membership of a job. */
void space_init(struct space *space, const struct space_config *config);
/* Chooses the engine now, which otherwise waits until the space turns tight. Returns why userfaultfd is not to be had.
 */
int space_choose_engine(struct space *space);
/* Makes the first claim on the job's limit. */
void space_claim(struct space *space);
/* Makes room for the main stack to fill this span, which it may then do unseen. */
void space_expect_stack(struct space *space, struct span span);
/* Turns tight now. `beside_program`: from a thread of our own. */
void space_tighten(struct space *space, bool beside_program);
/* True once in a job: it gets one warning about its limit. */
bool space_first_warning(struct space *space);
/* Manages private anonymous memory that was mapped before the guard was up. */
void space_add(struct space *space, struct span span);
/* For a process that is ending. Its threads may still fault meanwhile, outside the job's count. */
void space_leave_job(struct space *space);
/* Brings every page back, and manages nothing from then on. */
void space_abandon(struct space *space);

/* The gate, for changes that no fault may overlap. */
void space_enter_alone(struct space *space);
void space_leave_alone(struct space *space);
/* These four need the gate. A pin set is attached for as long as the kernel may use its task's addresses. */
void space_attach(struct space *space, struct pin_set *pins);
void space_detach(struct space *space, struct pin_set *pins);
void space_before_fork(struct space *space);
/* `result` is that of the system call. */
void space_after_fork(struct space *space, long result);
/* Brings the counters and the history up to date, for a process that is ending. Needs the gate. */
void space_note_end(struct space *space, size_t peak_bytes);
/* Makes room in the job for a process that is about to start. Needs the gate. */
void space_expect_company(struct space *space);
/* Opens what a process may soon be unable to open. Needs the gate. */
void space_open_files(struct space *space);
/* A guest shares the memory but not the descriptors, so none is opened while there is one. Both need the gate. */
void space_add_guest(struct space *space, bool brief);
void space_remove_guest(struct space *space);

/* True: run the instruction again. False: the fault is the program's own. */
bool space_fault(struct space *space, struct visitor *visitor, struct fault fault);
/* Opens pages for the kernel. The caller has put them in its pin set. */
void space_open(struct space *space, struct span span, bool for_writing);
/* Whether pinned pages are sure to need no opening. Takes no lock. */
bool space_is_open(struct space *space, struct span span, bool for_writing);
/* False for nearly every number that is an offset in a file and not an address. Takes no lock. */
bool space_may_watch(const struct space *space, uintptr_t address);
/* Leaves to the kernel the parts of the span that the program may not use so. /proc/self/mem reaches them anyway. */
int space_expose(struct space *space, struct span span, bool for_writing);
bool space_manages(struct space *space, uintptr_t address);
/* Opens all that is evicted, until the pins are released. */
void space_pin_everything(struct space *space, struct pin_set *pins);
/* Gives the job what others need more, on a thread that runs beside the program's. True if there is more to give. */
bool space_tend(struct space *space, bool idle);
/* Whether the space evicts enough to give a thread of our own work; and that thread's loop. To end it, set `*stopping`
 * and call space_wake_ahead. */
bool space_wants_ahead(const struct space *space);
void space_evict_ahead(struct space *space, atomic_uint *stopping);
void space_wake_ahead(struct space *space);
/* Under stress, evicts all that can be evicted, as often as lets the program get on. */
void space_stress(struct space *space);
/* Notices changes to mapped files whose pages are in the cache. */
void space_check_files(struct space *space);
/* Closes our descriptor of the file, if we have one, before the program takes a record lock or a lease on it. */
void space_let_go_of_file(struct space *space, int descriptor);

/* The system calls, with the kernel's arguments and results. */
long space_mmap(struct space *space, const long arguments[6]);
long space_munmap(struct space *space, const long arguments[6]);
long space_brk(struct space *space, const long arguments[6]);
long space_mprotect(struct space *space, const long arguments[6]);
long space_mremap(struct space *space, const long arguments[6]);
long space_madvise(struct space *space, const long arguments[6]);
long space_shmat(struct space *space, const long arguments[6]);
long space_shmdt(struct space *space, const long arguments[6]);
/* A call on an address and a length that memstretch cannot follow: the range is left to the kernel. */
long space_hand_over(struct space *space, long number, const long arguments[6]);
long space_mlock(struct space *space, long number, const long arguments[6]);
/* mincore into memory of our own. Evicted pages count as resident, as in a plain run. */
long space_mincore(struct space *space, uintptr_t address, size_t size, unsigned char *vector);
