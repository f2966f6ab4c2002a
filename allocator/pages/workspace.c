#include "allocator/pages/workspace.h"

#include "allocator/base/gate.h"
#include "os/memory.h"

/* A process may have one more workspace for every this many bytes of its limit. */
#define LIMIT_A_WORKSPACE (32 * MIB)
#define MOST_WORKSPACES 16

static struct workspace *idle;
static unsigned count;

static int add(void)
{
    struct workspace *workspace = os_map(sizeof *workspace);
    if (workspace)
        workspace->codec = codec_workspace_create(space_config()->codec);
    if (!workspace || !workspace->codec) {
        os_unmap(workspace, sizeof *workspace);
        return -ENOMEM;
    }
    codec_workspace_check_speed(workspace->codec);
    count++;
    workspace_return(workspace);
    return 0;
}

int workspace_prepare(void)
{
    return count ? 0 : add();
}

unsigned workspace_count(void)
{
    return count;
}

struct workspace *workspace_take(void)
{
    gate_require_inside();
    size_t most = size_min(2 + space_config()->limit_bytes / LIMIT_A_WORKSPACE, MOST_WORKSPACES);
    while (!idle)
        if (count >= most || add() < 0)
            gate_wait();
    struct workspace *workspace = idle;
    idle = workspace->next;
    return workspace;
}

void workspace_return(struct workspace *workspace)
{
    gate_require_inside();
    workspace->beside_program = false;
    workspace->next = idle;
    idle = workspace;
    if (!workspace->next)
        gate_broadcast();
}

static void trim(struct workspace *workspace)
{
    uintptr_t packed = (uintptr_t)workspace->packed_bytes, end = page_floor(packed + sizeof workspace->packed_bytes);
    os_discard(workspace->pages, sizeof workspace->pages);
    os_discard((void *)page_ceil(packed), end - page_ceil(packed));
}

void workspace_trim(struct workspace *own)
{
    gate_require_inside();
    trim(own);
    for (struct workspace *workspace = idle; workspace; workspace = workspace->next)
        trim(workspace);
}
