#include "compress/swap_space.h"
#include "tests/compress/faulty_disk.h"
#include "tests/compress/store_model.h"
#include "tests/random.h"

#include <criterion/criterion.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

TestSuite(swap_fork, .init = model_start_with_swap, .fini = model_stop);

struct child {
    pid_t pid;
    int gate; /* a byte written here lets it go on */
};

static pid_t fork_store(void)
{
    store_before_fork(model.store);
    pid_t pid = fork();
    model_check(pid >= 0);
    store_after_fork(model.store, pid == 0);
    if (!pid)
        model.seed = random_next(&model.seed);
    return pid;
}

/* The child runs `body` once it is let go. */
static struct child start_child(void (*body)(void))
{
    int gate[2];
    char byte;
    model_check(pipe(gate) == 0);
    pid_t pid = fork_store();
    close(gate[pid ? 0 : 1]);
    if (pid)
        return (struct child){pid, gate[1]};
    model_check(read(gate[0], &byte, 1) == 1);
    body();
    _exit(0);
}

static void finish_child(struct child child)
{
    int status = -1;
    model_check(write(child.gate, "", 1) == 1);
    close(child.gate);
    model_check(waitpid(child.pid, &status, 0) == child.pid && status == 0);
}

static void replace_all(void)
{
    size_t count = model.count;
    model_drop_all();
    model_swap_out(count);
}

static void verify_and_churn(void)
{
    model_check(model.stats->swap_bytes_written == 0 && model.stats->swap_bytes_read == 0);
    model_verify();
    model_churn(1500);
    model_verify();
}

static void expect_each_side_to_keep_its_bytes(void)
{
    model_swap_out(500);
    for (int i = 0; i < 50; i++)
        model_check(model_put_typical(STORE_MAY_GROW) == 0);
    struct child child = start_child(verify_and_churn);
    model_churn(3000);
    replace_all();
    finish_child(child);
    model_verify();
}

Test(swap_fork, each_side_keeps_its_bytes)
{
    expect_each_side_to_keep_its_bytes();
}

static long without_locks(struct disk_call call)
{
    return call.number == SYS_fcntl && call.arguments[1] == F_OFD_SETLK ? 0 : faulty_disk_pass(call);
}

Test(swap_fork, each_side_keeps_its_bytes_where_locks_are_not_kept)
{
    faulty_disk_set(without_locks);
    expect_each_side_to_keep_its_bytes();
}

static long without_proc(struct disk_call call)
{
    return call.number == SYS_openat && *(char *)call.arguments[1] == '/' ? -ENOENT : faulty_disk_pass(call);
}

Test(swap_fork, each_side_keeps_its_bytes_without_proc)
{
    faulty_disk_set(without_proc);
    expect_each_side_to_keep_its_bytes();
}

Test(swap_fork, a_batch_not_yet_written_goes_to_both)
{
    for (int round = 0; round < 2; round++) {
        model_swap_out(10);
        struct child child = start_child(verify_and_churn);
        model_check(store_prepare_swap(model.store) == 0);
        finish_child(child);
    }
    cr_assert_eq(model.stats->swap_bytes_written, 0);
    model_verify();
}

Test(swap_fork, overlapping_children_keep_theirs_in_any_order)
{
    struct child children[4];
    model_swap_out(400);
    for (size_t i = 0; i < COUNT_OF(children); i++)
        children[i] = start_child(model_verify);
    for (int round = 0; round < 40; round++) {
        model_churn(random_below(&model.seed, 400));
        size_t at = random_below(&model.seed, COUNT_OF(children));
        finish_child(children[at]);
        children[at] = start_child(model_verify);
    }
    for (size_t i = 0; i < COUNT_OF(children); i++)
        finish_child(children[i]);
    model_verify();
    cr_assert_lt(model_disk_bytes(), model.stats->swap_bytes_written / 2);
}

Test(swap_fork, space_comes_back_when_a_child_exits_or_is_killed)
{
    model_swap_out(500);
    for (int round = 0; round < 8; round++) {
        struct child child = start_child(model_verify);
        replace_all();
        if (round % 2)
            finish_child(child);
        else
            cr_assert(kill(child.pid, SIGKILL) == 0 && waitpid(child.pid, NULL, 0) == child.pid);
    }
    cr_assert_lt(model_disk_bytes(), 3 * model.stats->swapped_bytes);
}

static void leave_the_inherited_file(void)
{
    model_check(model_count_swap_files() == 1);
    model_drop_all();
    model_check(model_count_swap_files() == 0);
}

Test(swap_fork, a_child_closes_the_file_that_it_no_longer_needs)
{
    model_swap_out(500);
    finish_child(start_child(leave_the_inherited_file));
}

Test(swap_fork, a_grandchild_keeps_its_bytes_after_its_parent_is_gone)
{
    int gate[2], verdict[2];
    char byte;
    cr_assert(pipe(gate) == 0 && pipe(verdict) == 0);
    model_swap_out(500);
    pid_t pid = fork_store();
    if (!pid) {
        close(gate[1]);
        model_churn(200);
        if (!fork_store()) {
            model_check(read(gate[0], &byte, 1) == 0);
            verify_and_churn();
            model_check(write(verdict[1], "", 1) == 1);
        }
        _exit(0);
    }
    close(verdict[1]);
    cr_assert_eq(waitpid(pid, NULL, 0), pid);
    replace_all();
    replace_all();
    close(gate[1]);
    cr_assert_eq(read(verdict[0], &byte, 1), 1);
}

static void add_a_generation(void)
{
    static int generations;
    model_swap_out(70);
    model_check(model_count_swap_files() <= SWAP_MOST_FILES / 2 + 1);
    if (++generations < SWAP_MOST_FILES + 8)
        finish_child(start_child(add_a_generation));
    if (generations % 8 == 0)
        model_verify();
}

Test(swap_fork, a_long_chain_of_forks_does_not_run_out_of_files)
{
    add_a_generation();
}
