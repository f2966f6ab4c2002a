/* Hands memory over between the kernel and the page table, in both directions. */
#include "allocator/space_internal.h"

#include "os/message.h"
#include "os/proc.h"

#include <fcntl.h>
#include <linux/prctl.h>
#include <string.h>

#define PAGES_A_LOOK 2048
/* Swap is written in pieces of about this share of the limit, which its buffers count against. */
#define SWAP_BATCH_DIVISOR 128

static void populate_pinned(void *context, struct span span)
{
    const struct region *piece = context;
    engine_populate(span, piece->prot & PROT_WRITE);
}

static bool adopt(struct space *space, uintptr_t address)
{
    struct page *page = page_table_make(&space->table, address);
    if (page)
        pages_enqueue(space, address, page, PAGE_RESIDENT, QUEUE_MAIN);
    return page != NULL;
}

/* Sets the lowest bit of a byte for each page that has a frame. mincore is only the fallback for a process without
 * /proc, and never made under a seccomp filter: systemd's usual one kills for it. */
static bool find_resident(const struct space *space, uintptr_t start, size_t pages, unsigned char *resident)
{
    static uint64_t entries[PAGES_A_LOOK];
    long size = (long)(pages * sizeof *entries);
    if (!os_fd_is_open(&space->room.pagemap) || os_syscall(SYS_pread64, space->room.pagemap.number, entries, size,
                                                           start / PAGE_BYTES * sizeof *entries) != size)
        return os_syscall(SYS_prctl, PR_GET_SECCOMP) == 0 &&
               os_syscall(SYS_mincore, start, pages * PAGE_BYTES, resident) == 0;
    for (size_t i = 0; i < pages; i++)
        resident[i] = entries[i] >> 63;
    return true;
}

static void adopt_resident(struct space *space, struct span span)
{
    static unsigned char resident[PAGES_A_LOOK];
    for (uintptr_t start = span.start; start < span.end; start += PAGES_A_LOOK * PAGE_BYTES) {
        size_t pages = size_min(PAGES_A_LOOK, (span.end - start) / PAGE_BYTES);
        if (!find_resident(space, start, pages, resident))
            continue;
        for (size_t i = 0, gap = 0; i < pages; i++, gap++) {
            if (!(resident[i] & 1))
                continue;
            /* Short of mappings, the gaps between resident pages stay open too. */
            size_t first = space->engine->by_protection && 2 * space->room.edges > space->room.most_edges ? i - gap : i;
            for (size_t at = first; at <= i; at++)
                adopt(space, start + at * PAGE_BYTES);
            gap = (size_t)-1;
        }
    }
}

static void watch_anonymous(struct space *space, const struct region *piece, bool fresh)
{
    const struct engine *engine = space->engine;
    if (engine->by_protection && space->room.always_huge)
        os_syscall(SYS_madvise, piece->span.start, span_bytes(piece->span), MADV_NOHUGEPAGE);
    /* The kernel merges the parts of a mapping again only if it had a page before it was first split. */
    bool primed = engine->by_protection && (piece->prot & PROT_WRITE) &&
                  engine_populate(span_of_pages(piece->span.start, 1), true) == 0;
    if (!fresh)
        pins_visit(space->pin_sets, piece->span, false, populate_pinned, (void *)piece);
    if (!engine->by_protection && engine->watch(&space->context, piece->span) < 0) {
        region_map_remove(&space->regions, piece->span);
        return;
    }
    if (!fresh)
        adopt_resident(space, piece->span);
    else if (primed && adopt(space, piece->span.start))
        space->room.admitted_pages++;
    if (engine->by_protection)
        pages_protect(space, piece);
}

void watch_piece(struct space *space, const struct region *piece, bool fresh)
{
    if (!is_watched(space, piece))
        return;
    doubt_withdraw(space, piece->span);
    if (piece->span.start < LOW_ADDRESSES_END)
        space->low_watched = span_hull(space->low_watched, piece->span);
    if (piece->kind == REGION_ANONYMOUS)
        watch_anonymous(space, piece, fresh);
    else if (fresh || file_pages_adopt(space, piece) == 0)
        pages_protect(space, piece);
    else
        region_map_remove(&space->regions, piece->span);
}

void watch_open_files(struct space *space)
{
    os_fd_close(&space->room.statm);
    os_fd_close(&space->room.pagemap);
    os_fd_open(&space->room.statm, AT_FDCWD, "/proc/self/statm", O_RDONLY, 0);
    os_fd_open(&space->room.pagemap, AT_FDCWD, "/proc/thread-self/pagemap", O_RDONLY, 0);
    engine_open_memory(&space->context);
}

static bool note_huge_pages(char *line, void *always)
{
    *(bool *)always = strstr(line, "[always]") != NULL;
    return false;
}

int watch_prepare(struct space *space)
{
    const struct space_config *config = &space->config;
    if (space->prepared)
        return 0;
    size_t swap_batch = 64 * KIB;
    while (swap_batch < MIB && 2 * swap_batch <= config->limit_bytes / SWAP_BATCH_DIVISOR)
        swap_batch *= 2;
    struct store_config store = {
        .cell_pages = config->cell_pages,
        .spare_cells = config->policy == POLICY_AUTO ? (unsigned)space->batch_pages / config->cell_pages : 0,
        .swap_directory = config->swap_directory,
        .swap_max = config->swap_max,
        .swap_batch_bytes = swap_batch,
    };
    if (!space->store)
        space->store = store_create(&store);
    if (!space->store || (!space->workspaces && workspace_prepare(space) < 0))
        return -ENOMEM;
    space_choose_engine(space);
    os_read_lines("/sys/kernel/mm/transparent_hugepage/enabled", note_huge_pages, &space->room.always_huge);
    edges_start(space);
    watch_open_files(space);
    space->prepared = true;
    return 0;
}

void watch_begin(struct space *space)
{
    /* With a guest, the descriptors would be opened in one task's table and used in another's. */
    if (space->tight || space->abandoned || (space->guests && !space->prepared))
        return;
    if (watch_prepare(space) < 0) {
        if (space_first_warning(space))
            os_warn("going over the limit: no memory for memstretch's own tables");
        return;
    }
    /* From here on system calls wait at the gate; those under way have their pins in place. */
    space->tight = true;
    FOR_EACH_PIECE (piece, space, everything)
        watch_piece(space, &piece, false);
    if (space->room.has_forked)
        sharing_begin(space);
    usage_sample(space);
    space->budget.membership.row->state = MEMBER_TIGHT;
    space->budget.membership.row->uses_userfaultfd = !space->engine->by_protection;
}

void watch_expect(struct space *space, size_t more_bytes)
{
    if (space->tight || space->abandoned || claim_untracked(space, more_bytes))
        return;
    watch_begin(space);
    room_settle(space);
}

int watch_release(struct space *space, const struct region *piece)
{
    if (!is_watched(space, piece))
        return 0;
    const struct engine *engine = engine_of(space, piece);
    struct workspace *workspace = workspace_take(space);
    space->held = piece->span;
    int result = load_piece(space, workspace, piece, (struct demand){.stored_only = true});
    space->held = (struct span){0};
    workspace_return(space, workspace);
    if (result < 0)
        return result;
    file_pages_lift_overlays(space, piece);
    if (!engine->by_protection)
        engine->thaw(&space->context, piece->span, piece->prot);
    result = engine->unwatch(&space->context, piece->span, piece->prot);
    if (result == 0)
        pages_forget(space, piece->span);
    doubt_withdraw(space, piece->span);
    return result;
}

int watch_unmanage(struct space *space, struct span span)
{
    FOR_EACH_PIECE (piece, space, span) {
        int result = watch_release(space, &piece);
        if (result < 0)
            return result;
        mapping_forget(space, piece.span);
    }
    return 0;
}
