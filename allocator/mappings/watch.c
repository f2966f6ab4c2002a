#include "allocator/mappings/watch.h"

#include "allocator/base/gate.h"
#include "allocator/fault/load.h"
#include "allocator/job/cgroup_alarm.h"
#include "allocator/job/excess.h"
#include "allocator/job/self.h"
#include "allocator/mappings/code.h"
#include "allocator/pages/adopt.h"
#include "allocator/pages/copies.h"
#include "allocator/pages/file_pages.h"
#include "allocator/pages/pagemap.h"
#include "allocator/pages/pages.h"
#include "allocator/pages/regions.h"
#include "allocator/pages/sharing.h"
#include "allocator/pages/splits.h"
#include "allocator/pages/threads.h"
#include "allocator/reclaim/claim.h"
#include "allocator/reclaim/publish.h"
#include "allocator/reclaim/room.h"
#include "allocator/reclaim/usage.h"

#include <fcntl.h>
#include <linux/prctl.h>
#include <string.h>
#include <sys/mman.h>

static bool prepared;

void watch_piece(const struct region *piece, bool fresh)
{
    if (!region_is_watched(piece))
        return;
    threads_withdraw_doubts(piece->span);
    regions_note_watched(piece->span);
    int new_frames = adopt_piece(piece, fresh);
    if (new_frames < 0)
        regions_remove(piece->span);
    else
        room_owe((size_t)new_frames);
}

void watch_code(void)
{
    if (!space_is_tight() || !code_wants_paging())
        return;
    FOR_EACH_PIECE (piece, everything) {
        if (piece.kind != REGION_CODE || (piece.prot & PROT_WRITE))
            continue;
        piece.kind = REGION_PRIVATE_FILE;
        piece.flags |= REGION_PAGED_CODE;
        regions_set(&piece);
        watch_piece(&piece, false);
    }
}

void watch_open_files(void)
{
    usage_open_statm();
    cgroup_alarm_open(self_job());
    pagemap_open();
    engine_open_memory();
}

int watch_prepare(void)
{
    gate_require_alone();
    if (prepared)
        return 0;
    if (copies_prepare() < 0 || workspace_prepare() < 0)
        return -ENOMEM;
    engine_choose(space_config()->try_userfaultfd);
    adopt_prepare();
    splits_start();
    job_read_quota(self_job());
    watch_open_files();
    prepared = true;
    return 0;
}

bool watch_is_prepared(void)
{
    return prepared;
}

void watch_begin(void)
{
    if (space_is_tight() || space_is_abandoned() || (space_has_split_descriptors() && !prepared))
        return;
    if (watch_prepare() < 0) {
        if (excess_take_turn(self_job()))
            os_warn("going over the limit: no memory for memstretch's own tables");
        return;
    }
    /* From here on system calls wait at the gate; those under way have their pins in place. */
    mode_turn_tight();
    FOR_EACH_PIECE (piece, everything)
        watch_piece(&piece, false);
    watch_code();
    sharing_catch_up();
    usage_sample();
    publish_figures();
    self_row()->state = MEMBER_TIGHT;
    self_row()->uses_userfaultfd = !engine_current()->by_protection;
}

void watch_expect(size_t more_bytes)
{
    if (space_is_tight() || space_is_abandoned() || claim_covers_roomy(more_bytes))
        return;
    watch_begin();
    room_settle();
}

/* The pages are pinned meanwhile, or making room for the last would evict the first. */
static int bring_back(const struct region *piece)
{
    static struct thread_record holder;
    pins_release(&holder.pins);
    pins_add(&holder.pins, piece->span);
    threads_attach(&holder);
    struct workspace *workspace = workspace_take();
    int result = load_piece(workspace, piece, (struct demand){.stored_only = true});
    workspace_return(workspace);
    threads_detach(&holder);
    return result;
}

int watch_release(const struct region *piece)
{
    if (!region_is_watched(piece))
        return 0;
    const struct engine *engine = engine_of(piece);
    int result = bring_back(piece);
    if (result < 0)
        return result;
    file_pages_lift_overlays(piece);
    if (!engine->by_protection)
        engine->thaw(piece->span, piece->prot);
    result = engine->unwatch(piece->span, piece->prot);
    if (result == 0)
        pages_forget(piece->span);
    threads_withdraw_doubts(piece->span);
    return result;
}

void watch_forget(struct span span)
{
    bool had_files = false;
    FOR_EACH_PIECE (piece, span) {
        pages_forget(piece.span);
        had_files |= piece.file != 0;
    }
    regions_remove(span);
    threads_withdraw_doubts(span);
    if (had_files)
        file_pages_close_unused();
}

int watch_unmanage(struct span span)
{
    FOR_EACH_PIECE (piece, span) {
        int result = watch_release(&piece);
        if (result < 0)
            return result;
        watch_forget(piece.span);
    }
    return 0;
}

int watch_expose(struct span span, bool for_writing)
{
    int result = 0;
    gate_enter_alone();
    FOR_EACH_PIECE (piece, span) {
        bool is_permitted = for_writing ? piece.prot & PROT_WRITE : piece.prot != PROT_NONE;
        if (result == 0 && region_is_watched(&piece) && !is_permitted)
            result = watch_unmanage(piece.span);
    }
    gate_leave_alone();
    return result;
}
