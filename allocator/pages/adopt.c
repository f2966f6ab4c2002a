#include "allocator/pages/adopt.h"

#include "allocator/base/gate.h"
#include "allocator/engine/engine.h"
#include "allocator/pages/pagemap.h"
#include "allocator/pages/pages.h"
#include "allocator/pages/splits.h"
#include "allocator/pages/threads.h"
#include "os/proc.h"

#include <linux/prctl.h>
#include <string.h>
#include <sys/mman.h>

#define PAGES_A_LOOK 2048

static bool always_huge; /* the kernel gives huge pages unasked */
static uint64_t entries[PAGES_A_LOOK];

static bool note_huge_pages(char *line, void *unused)
{
    (void)unused;
    always_huge = strstr(line, "[always]") != NULL;
    return false;
}

void adopt_prepare(void)
{
    os_read_lines("/sys/kernel/mm/transparent_hugepage/enabled", note_huge_pages, NULL);
}

/* Fills in `entries`. mincore is only the fallback for a process without /proc, and never made under a seccomp filter:
 * systemd's usual one kills for it. Failing both, the mprotect engine takes every page for resident. They all fit, or
 * the process would have turned tight before. */
static bool find_resident(uintptr_t start, size_t pages)
{
    static unsigned char resident[PAGES_A_LOOK];
    if (pagemap_read(start, pages, entries))
        return true;
    bool is_known =
        os_syscall(SYS_prctl, PR_GET_SECCOMP) == 0 && os_syscall(SYS_mincore, start, pages * PAGE_BYTES, resident) == 0;
    for (size_t i = 0; i < pages; i++)
        entries[i] = !is_known || (resident[i] & 1) ? PAGEMAP_PRESENT : 0;
    return is_known || engine_current()->by_protection;
}

static bool adopt_anonymous_page(uintptr_t address)
{
    struct page *page = pages_make(address);
    if (page)
        pages_enqueue(address, page, PAGE_RESIDENT, QUEUE_MAIN);
    return page != NULL;
}

static void adopt_resident(struct span span)
{
    for (uintptr_t start = span.start; start < span.end; start += PAGES_A_LOOK * PAGE_BYTES) {
        size_t pages = size_min(PAGES_A_LOOK, (span.end - start) / PAGE_BYTES);
        if (!find_resident(start, pages))
            continue;
        for (size_t i = 0, gap_start = 0; i < pages; i++) {
            if (!(entries[i] & PAGEMAP_PRESENT))
                continue;
            /* When kernel mappings are running short, leave the gaps between resident pages open too, to save
             * splits. */
            bool fills_gap = engine_current()->by_protection && 2 * splits_count() > splits_most();
            for (size_t at = fills_gap ? gap_start : i; at <= i; at++)
                adopt_anonymous_page(start + at * PAGE_BYTES);
            gap_start = i + 1;
        }
    }
}

static void populate_pinned(void *context, struct span span)
{
    const struct region *piece = context;
    engine_populate(span, piece->prot & PROT_WRITE);
}

static int adopt_anonymous(const struct region *piece, bool fresh)
{
    const struct engine *engine = engine_current();
    if (engine->by_protection && always_huge)
        os_syscall(SYS_madvise, piece->span.start, span_bytes(piece->span), MADV_NOHUGEPAGE);
    /* The kernel merges the parts of a mapping again only if it had a page before it was first split. */
    bool primed = engine->by_protection && (piece->prot & PROT_WRITE) &&
                  engine_populate(span_of_pages(piece->span.start, 1), true) == 0;
    if (!fresh)
        pins_visit(threads_pins(), piece->span, false, populate_pinned, (void *)piece);
    int result = engine->by_protection ? 0 : engine->watch(piece->span);
    if (result < 0)
        return result;
    if (!fresh)
        adopt_resident(piece->span);
    else if (primed && adopt_anonymous_page(piece->span.start))
        result = 1;
    if (engine->by_protection)
        pages_protect(piece);
    return result;
}

static void adopt_file_page(const struct region *piece, uintptr_t address, bool written)
{
    struct page *page = pages_make(address);
    if (!page)
        os_die("no memory left for the table of pages");
    if (page->state != PAGE_UNTOUCHED)
        return;
    bool shared = piece->kind == REGION_SHARED_FILE;
    page->flags = PAGE_OF_FILE | (written && !shared ? PAGE_MODIFIED : 0);
    pages_enqueue(address, page, written || shared ? PAGE_RESIDENT : PAGE_CLEAN, QUEUE_MAIN);
}

static void adopt_pinned_file_pages(void *context, struct span span)
{
    const struct region *piece = context;
    for (uintptr_t at = span.start; at < span.end; at += PAGE_BYTES)
        adopt_file_page(piece, at, piece->prot & PROT_WRITE);
}

/* A private page that has been written is no longer its file's, which only the kernel can tell. */
static int adopt_file_pages(const struct region *piece)
{
    if (!pagemap_is_open())
        return -EBADF;
    /* Everything but the pinned pages is closed first, so that no page is written after we have read its pagemap
     * entry. */
    pins_visit(threads_pins(), piece->span, false, adopt_pinned_file_pages, (void *)piece);
    int result = pages_protect(piece);
    for (uintptr_t at = piece->span.start; at < piece->span.end && result == 0;) {
        size_t pages = size_min(PAGES_A_LOOK, (piece->span.end - at) / PAGE_BYTES);
        result = pagemap_read(at, pages, entries) ? 0 : -EIO;
        for (size_t i = 0; i < pages && result == 0; i++, at += PAGE_BYTES)
            if (entries[i] & (PAGEMAP_PRESENT | PAGEMAP_SWAPPED))
                adopt_file_page(piece, at, !(entries[i] & PAGEMAP_OF_FILE));
    }
    if (result < 0) {
        pages_forget(piece->span);
        engine_mprotect.unwatch(piece->span, piece->prot);
    }
    return result;
}

int adopt_piece(const struct region *piece, bool fresh)
{
    gate_require_alone();
    if (piece->kind == REGION_ANONYMOUS)
        return adopt_anonymous(piece, fresh);
    int result = fresh ? 0 : adopt_file_pages(piece);
    if (result == 0)
        pages_protect(piece);
    return result;
}
