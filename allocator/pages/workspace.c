#include "allocator/space_internal.h"

#include "os/memory.h"

int workspace_prepare(struct space *space)
{
    struct workspace *workspace = os_map(sizeof *workspace);
    if (workspace)
        workspace->codec = codec_workspace_create(space->config.codec);
    if (!workspace || !workspace->codec) {
        os_unmap(workspace, sizeof *workspace);
        return -ENOMEM;
    }
    codec_workspace_check_speed(workspace->codec);
    space->workspaces++;
    workspace_return(space, workspace);
    return 0;
}

struct workspace *workspace_take(struct space *space)
{
    while (!space->idle_workspaces)
        if (space->workspaces >= space->most_workspaces || workspace_prepare(space) < 0)
            gate_wait(space);
    struct workspace *workspace = space->idle_workspaces;
    space->idle_workspaces = workspace->next;
    return workspace;
}

void workspace_return(struct space *space, struct workspace *workspace)
{
    workspace->beside_program = false;
    workspace->next = space->idle_workspaces;
    space->idle_workspaces = workspace;
    if (!workspace->next)
        os_condition_broadcast(&space->changed);
}
