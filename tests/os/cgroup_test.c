#include "os/cgroup.h"

#include "tests/scratch.h"

#include <criterion/criterion.h>
#include <errno.h>

#define PROC_MOUNT "22 28 0:21 / /proc rw,relatime - proc proc rw\n"
#define V2_MOUNT(top, point) "30 23 0:26 " top " " point " rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
#define V1_MOUNT(top, point, controllers) "36 32 0:33 " top " " point " rw - cgroup cgroup rw," controllers "\n"
#define V1_UNLIMITED "9223372036854771712\n"

TestSuite(cgroup, .init = scratch_enter, .fini = scratch_leave);

static void describe(const char *membership, const char *mounts)
{
    scratch_write("proc/self/cgroup", membership);
    scratch_write("proc/self/mountinfo", mounts);
}

static void expect_limit(int version, uint64_t bytes, const char *directory)
{
    struct os_cgroup cgroup;
    cr_assert_eq(os_cgroup_find(".", &cgroup), 0);
    cr_expect_eq(cgroup.version, version);
    cr_expect_eq(cgroup.limit_bytes, bytes);
    cr_expect_str_eq(cgroup.directory, directory);
}

static void expect_none(void)
{
    struct os_cgroup cgroup;
    cr_expect_eq(os_cgroup_find(".", &cgroup), -ENOENT);
}

Test(cgroup, v2_takes_the_tightest_ancestor)
{
    describe("0::/slurm/job/step\n", PROC_MOUNT V2_MOUNT("/", "/cg"));
    scratch_write("cg/slurm/job/step/memory.max", "max\n");
    expect_none();
    scratch_write("cg/slurm/memory.max", "9000\n");
    scratch_write("cg/slurm/job/memory.max", "5000\n");
    scratch_write("cg/slurm/other/memory.max", "10\n");
    expect_limit(2, 5000, "./cg/slurm/job");
    scratch_write("cg/slurm/memory.max", "5000\n");
    expect_limit(2, 5000, "./cg/slurm");
    scratch_write("cg/slurm/job/step/memory.high", "4000\n");
    expect_limit(2, 4000, "./cg/slurm/job/step");
}

Test(cgroup, v2_in_a_namespace)
{
    describe("0::/\n", V2_MOUNT("/", "/cg"));
    scratch_write("cg/memory.max", "7000\n");
    scratch_write("memory.max", "10\n");
    expect_limit(2, 7000, "./cg");
    describe("0::/../elsewhere\n", V2_MOUNT("/", "/cg"));
    expect_none();
}

Test(cgroup, v1_wins_on_a_hybrid_system)
{
    describe("0::/a\n5:cpu:/b\n4:blkio,memory:/c:d\n",
             V2_MOUNT("/", "/unified") V1_MOUNT("/", "/cpu", "cpu") V1_MOUNT("/", "/memory", "blkio,memory"));
    scratch_write("unified/a/memory.max", "10\n");
    scratch_write("cpu/c:d/memory.limit_in_bytes", "20\n");
    scratch_write("memory/memory.limit_in_bytes", V1_UNLIMITED);
    expect_none();
    scratch_write("memory/c:d/memory.limit_in_bytes", "3000\n");
    expect_limit(1, 3000, "./memory/c:d");
}

Test(cgroup, v1_in_a_container_sees_the_limit_of_hidden_ancestors)
{
    describe("4:memory:/pods/one/app\n", V1_MOUNT("/pods/one", "/memory", "memory"));
    scratch_write("memory/app/memory.limit_in_bytes", "8000\n");
    scratch_write("memory/memory.stat", "rss 1\nhierarchical_memory_limit " V1_UNLIMITED);
    expect_limit(1, 8000, "./memory/app");
    scratch_write("memory/memory.stat", "rss 1\nhierarchical_memory_limit 6000\n");
    expect_limit(1, 6000, "./memory");
}

Test(cgroup, a_mount_of_another_subtree_does_not_count)
{
    describe("0::/pods/one2\n", V2_MOUNT("/pods/one", "/cg"));
    scratch_write("cg/memory.max", "10\n");
    scratch_write("cg2/memory.max", "10\n");
    expect_none();
}

Test(cgroup, mount_paths_are_unescaped)
{
    describe("0::/a\\x2db/c\n", V2_MOUNT("/a\\134x2db", "/my\\040groups"));
    scratch_write("my groups/c/memory.max", "2000\n");
    expect_limit(2, 2000, "./my groups/c");
}

Test(cgroup, missing_or_broken_files_mean_no_limit)
{
    expect_none();
    describe("nonsense\n0:\n0::relative\n", V2_MOUNT("/", "/cg"));
    expect_none();
    describe("0::/\n", " - cgroup2 \n" V2_MOUNT("/", "/cg"));
    scratch_write("cg/memory.max", "lots\n");
    expect_none();
}

Test(cgroup, v2_grants_the_processors_of_the_tightest_quota)
{
    describe("0::/pod/container\n", V2_MOUNT("/", "/cg"));
    scratch_write("cg/pod/container/cpu.max", "max 100000\n");
    cr_expect_eq(os_cgroup_processors("."), SIZE_MAX);
    scratch_write("cg/pod/container/cpu.max", "400000 100000\n");
    cr_expect_eq(os_cgroup_processors("."), 4);
    scratch_write("cg/pod/cpu.max", "75000 50000\n");
    cr_expect_eq(os_cgroup_processors("."), 2);
}

Test(cgroup, v1_keeps_its_quota_in_a_hierarchy_of_its_own)
{
    describe("5:cpuset:/\n4:memory:/other\n3:cpu,cpuacct:/job\n",
             V1_MOUNT("/", "/memory", "memory") V1_MOUNT("/", "/cpu", "cpu,cpuacct"));
    scratch_write("cpu/job/cpu.cfs_period_us", "100000\n");
    scratch_write("cpu/job/cpu.cfs_quota_us", "-1\n");
    cr_expect_eq(os_cgroup_processors("."), SIZE_MAX);
    scratch_write("cpu/job/cpu.cfs_quota_us", "50000\n");
    cr_expect_eq(os_cgroup_processors("."), 1);
}
