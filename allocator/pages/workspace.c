#include "allocator/pages/workspace.h"

#include "allocator/base/gate.h"
#include "os/memory.h"

#include <sys/mman.h>

/* A process may have one more workspace for every this many bytes of its limit. */
#define LIMIT_A_WORKSPACE (32 * MIB)
#define MOST_WORKSPACES 16

static struct workspace *idle;
static unsigned count;

static void advise_buffers(struct workspace *workspace, int advice)
{
    os_syscall(SYS_madvise, workspace->pages, sizeof workspace->pages + sizeof workspace->packed_bytes, advice);
}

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
    /* The buffers hold nothing during a fork. If they were shared, each side would soon have a copy that nobody counts.
     */
    advise_buffers(workspace, MADV_WIPEONFORK);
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

void workspace_trim(struct workspace *own)
{
    gate_require_inside();
    advise_buffers(own, MADV_DONTNEED);
    for (struct workspace *workspace = idle; workspace; workspace = workspace->next)
        advise_buffers(workspace, MADV_DONTNEED);
}
