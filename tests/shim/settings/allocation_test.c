#include "os/sys.h"
#include "shim/settings/allocation.h"

#include <criterion/criterion.h>

#define READ(...) allocation_read((char *[]){__VA_ARGS__, NULL})

Test(allocation, memory_is_for_the_node_or_for_each_processor)
{
    cr_expect_eq(READ("SLURM_MEM_PER_NODE=300").bytes, 300 * MIB);
    cr_expect_eq(READ("SLURM_MEM_PER_CPU=100", "SLURM_CPUS_ON_NODE=4").bytes, 400 * MIB);
    cr_expect_eq(READ("SLURM_MEM_PER_NODE=0").bytes, 0);
    cr_expect_eq(READ("SLURM_MEM_PER_NODE=3x").bytes, 0);
    cr_expect_eq(READ("SLURM_MEM_PER_CPU=100").bytes, 0);
}

Test(allocation, tasks_are_those_of_this_node)
{
    char *list = "SLURM_STEP_TASKS_PER_NODE=4(x2),3,2(x10)";
    cr_expect_eq(READ(list, "SLURM_NODEID=1").tasks, 4);
    cr_expect_eq(READ(list, "SLURM_NODEID=2").tasks, 3);
    cr_expect_eq(READ(list, "SLURM_NODEID=12").tasks, 2);
    cr_expect_eq(READ(list, "SLURM_NODEID=13").tasks, 1);
    cr_expect_eq(READ("SLURM_STEP_TASKS_PER_NODE=0").tasks, 1);
    cr_expect_eq(READ("SLURM_STEP_TASKS_PER_NODE=4(x").tasks, 1);
    /* The batch script is one process, whatever its steps will have. */
    cr_expect_eq(READ("SLURM_TASKS_PER_NODE=4").tasks, 1);
}
