#include "tests/compress/faulty_disk.h"
#include "tests/compress/store_model.h"

#include <criterion/criterion.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <unistd.h>

TestSuite(swap, .init = model_start_with_swap, .fini = model_stop);

static void expect_a_private_file(void)
{
    struct stat status;
    cr_assert_eq(fstat(model_swap_descriptor(), &status), 0);
    cr_assert_eq(status.st_nlink, 0);
    cr_assert_eq(status.st_mode & 07777, 0600);
    cr_assert_eq(fcntl(model_swap_descriptor(), F_GETFD), FD_CLOEXEC);
}

Test(swap, the_file_is_nameless_private_and_made_on_demand)
{
    umask(0777);
    model_swap_out(5);
    cr_assert_eq(model_count_swap_files(), 0);
    cr_assert_eq(store_prepare_swap(model.store), 0);
    expect_a_private_file();
}

static long without_tmpfile(struct disk_call call)
{
    bool refused = call.number == SYS_openat && (call.arguments[2] & O_TMPFILE) == O_TMPFILE;
    return refused ? -EOPNOTSUPP : faulty_disk_pass(call);
}

Test(swap, the_file_is_nameless_without_o_tmpfile_too)
{
    faulty_disk_set(without_tmpfile);
    model_swap_out(200);
    cr_assert_eq(faulty_disk_calls(SYS_openat), 2);
    expect_a_private_file();
    model_verify();
}

Test(swap, pages_are_packed_and_written_in_batches)
{
    faulty_disk_set(NULL);
    model_swap_out(2000);
    cr_assert_eq(faulty_disk_calls(SYS_pwrite64) * MODEL_BATCH_BYTES, model.stats->swap_bytes_written);
    cr_assert_lt(model.stats->swap_bytes_written, model.stats->swapped_bytes / 100 * 104);
    cr_assert_gt(model.stats->swap_bytes_written + MODEL_BATCH_BYTES, model.stats->swapped_bytes);
}

Test(swap, streams_are_read_ahead_in_both_directions_and_stay_packed)
{
    model_swap_out(2000);
    faulty_disk_set(NULL);
    for (size_t i = 0; i < model.count / 2; i++) {
        cr_assert_eq(model_get(&model.pages[i]), 0);
        cr_assert_eq(model_get(&model.pages[model.count - 1 - i]), 0);
    }
    cr_assert_lt(faulty_disk_calls(SYS_pread64), model.count / 20);
    cr_assert_lt(model.stats->swap_bytes_read, model.stats->swap_bytes_written / 10 * 12);
    cr_assert_eq(model.stats->cache_bytes, 0);
    cr_assert_leq(model.stats->buffer_bytes, 6 * MODEL_BATCH_BYTES);
}

Test(swap, stray_reads_stay_small)
{
    model_swap_out(6000);
    for (int i = 0; i < 500; i++)
        cr_assert_eq(model_get(model_any_page()), 0);
    cr_assert_lt(model.stats->swap_bytes_read / 500, 24 * KIB);
}

Test(swap, space_is_reused)
{
    model_swap_out(1500);
    for (int round = 0; round < 10; round++) {
        model_churn(1500);
        cr_assert_lt(model_disk_bytes(), model.stats->swapped_bytes / 10 * 22 + 17 * MODEL_BATCH_BYTES);
    }
    cr_assert_gt(model.stats->swap_bytes_written, 3 * model_disk_bytes());
    model_verify();
}

Test(swap, free_space_goes_back_to_the_file_system)
{
    for (int round = 0; round < 2; round++) {
        while (model.count < 7000)
            cr_assert_eq(model_put((struct packed_page){PAGE_BYTES, FORMAT_RAW}, STORE_TO_SWAP), 0);
        cr_assert(model_disk_bytes() > 27 * MIB && model_disk_bytes() < 30 * MIB);
        model_verify();
        model_drop_all();
        if (fallocate(model_swap_descriptor(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, GIB, PAGE_BYTES))
            cr_skip_test("the file system of /var/tmp punches no holes");
        cr_assert_lt(model_disk_bytes(), 17 * MIB);
    }
}

static void expect_no_page_cache(void)
{
    struct statfs disk;
    cr_assert_eq(fstatfs(model.directory.number, &disk), 0);
    if (disk.f_type == TMPFS_MAGIC)
        cr_skip_test("/var/tmp is a tmpfs, whose files are nothing but page cache");
    model_swap_out(600);
    cr_assert_eq(model_pages_in_page_cache(), 0);
    model_churn(2000);
    model_verify();
    cr_assert_eq(model_pages_in_page_cache(), 0);
}

Test(swap, leaves_nothing_in_the_page_cache)
{
    expect_no_page_cache();
}

static long without_direct_io(struct disk_call call)
{
    bool refused = call.number == SYS_fcntl && call.arguments[1] == F_SETFL && call.arguments[2] & O_DIRECT;
    return refused ? -EINVAL : faulty_disk_pass(call);
}

Test(swap, leaves_nothing_in_the_page_cache_without_direct_io)
{
    faulty_disk_set(without_direct_io);
    expect_no_page_cache();
    cr_assert_gt(faulty_disk_calls(SYS_fdatasync), 0);
}

static long ignoring_direct_io(struct disk_call call)
{
    if (call.number == SYS_fcntl && call.arguments[1] == F_SETFL)
        return 0;
    long result = faulty_disk_pass(call);
    if (call.number == SYS_pwrite64)
        faulty_disk_pass((struct disk_call){SYS_fdatasync, {call.arguments[0]}});
    return result;
}

Test(swap, leaves_nothing_in_the_page_cache_where_direct_io_is_buffered)
{
    faulty_disk_set(ignoring_direct_io);
    expect_no_page_cache();
}

Test(swap, survives_its_descriptor_being_moved)
{
    model_swap_out(300);
    int number = model_swap_descriptor();
    cr_assert_eq(os_fd_move_aside(number), 0);
    cr_assert_eq(dup2(STDIN_FILENO, number), number);
    model_churn(300);
    model_verify();
}

Test(swap, trimming_gives_back_the_buffers_and_loses_nothing)
{
    model_swap_out(500);
    model_verify();
    cr_assert_gt(model.stats->buffer_bytes, 0);
    store_trim(model.store);
    cr_assert_eq(model.stats->buffer_bytes, 0);
    model_verify();
    model_churn(500);
    model_verify();
}
