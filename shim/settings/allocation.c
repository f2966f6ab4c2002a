#include "shim/settings/allocation.h"

#include "os/proc.h"
#include "os/sys.h"

#include <string.h>

enum variable {
    PER_NODE,
    PER_PROCESSOR,
    PROCESSORS,
    TASKS_ON_EACH_NODE,
    NODE,
    VARIABLES
};

static const char *const names[VARIABLES] = {
    "SLURM_MEM_PER_NODE=", "SLURM_MEM_PER_CPU=", "SLURM_CPUS_ON_NODE=", "SLURM_STEP_TASKS_PER_NODE=", "SLURM_NODEID="};

static enum variable variable_of(const char *entry)
{
    enum variable variable = 0;
    while (variable < VARIABLES && strncmp(entry, names[variable], strlen(names[variable])) != 0)
        variable++;
    return variable;
}

bool allocation_uses(const char *entry)
{
    return variable_of(entry) < VARIABLES;
}

/* 0 for anything but a number of a size that a machine could have. */
static uint64_t number_in(const char *text)
{
    uint64_t value;
    return text && os_parse_decimal(&text, &value) == 0 && !*text && value <= UINT32_MAX ? value : 0;
}

/* The list is written like "2(x3),1": two tasks on each of three nodes, then one. */
static uint64_t tasks_on(uint64_t node, const char *list)
{
    uint64_t tasks, nodes;
    for (; list && os_parse_decimal(&list, &tasks) == 0; node -= nodes, list += *list == ',') {
        nodes = 1;
        if (strncmp(list, "(x", 2) == 0) {
            list += 2;
            if (os_parse_decimal(&list, &nodes) < 0 || *list++ != ')')
                break;
        }
        if (node < nodes)
            return size_max(tasks, 1);
    }
    return 1;
}

struct allocation allocation_read(char *const *environment)
{
    const char *values[VARIABLES + 1] = {0};
    for (; environment && *environment; environment++) {
        enum variable variable = variable_of(*environment);
        if (variable < VARIABLES && !values[variable])
            values[variable] = *environment + strlen(names[variable]);
    }
    uint64_t mebibytes = number_in(values[PER_NODE]);
    if (!mebibytes)
        mebibytes = size_min(number_in(values[PER_PROCESSOR]) * number_in(values[PROCESSORS]), UINT32_MAX);
    return (struct allocation){mebibytes * MIB, tasks_on(number_in(values[NODE]), values[TASKS_ON_EACH_NODE])};
}
