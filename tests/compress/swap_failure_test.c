#include "tests/compress/faulty_disk.h"
#include "tests/compress/store_model.h"
#include "tests/random.h"

#include <criterion/criterion.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <unistd.h>

/* More refusals than the longest pause after a failed write. */
#define PATIENCE 1100

TestSuite(swap_failure, .init = model_start_with_swap, .fini = model_stop);

static void restart(uint64_t swap_max)
{
    model_stop();
    model_start((struct store_config){.swap_max = swap_max}, 2);
}

static void expect_refusal(int error)
{
    cr_assert_eq(model_fill_swap(), -error);
    cr_assert_eq(model.stats->cached_pages, 1);
    cr_assert_eq(model_put((struct packed_page){PAGE_BYTES, FORMAT_RAW}, STORE_TO_SWAP), -error);
    model_verify();
}

static void expect_recovery(void)
{
    for (int i = 0; i < PATIENCE && model.stats->cached_pages; i++)
        model_release_oldest();
    cr_assert_eq(model.stats->cached_pages, 0);
    model_swap_out(200);
    model_verify();
}

static rlim_t set_soft_limit(int resource, rlim_t value)
{
    struct rlimit limit;
    cr_assert_eq(getrlimit(resource, &limit), 0);
    cr_assert_eq(setrlimit(resource, &(struct rlimit){value, limit.rlim_max}), 0);
    return limit.rlim_cur;
}

Test(swap_failure, swap_max_0_keeps_pages_cached_and_opens_no_file)
{
    restart(0);
    expect_refusal(EDQUOT);
    cr_assert_eq(store_prepare_swap(model.store), -EDQUOT);
    cr_assert_eq(model_count_swap_files(), 0);
    cr_assert_eq(model.stats->buffer_bytes, 0);
}

Test(swap_failure, swap_max_is_nearly_filled_never_passed_and_used_again)
{
    const uint64_t sizes[] = {100 * KIB, MIB, 3 * MIB + 1};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        restart(sizes[i]);
        expect_refusal(EDQUOT);
        cr_assert_gt(model.stats->swapped_bytes, sizes[i] / 100 * 85);
        while (model.stats->swapped_bytes > sizes[i] / 10 * 6)
            model_drop(model_any_page());
        model_churn(2000);
        model_verify();
        cr_assert_leq((uint64_t)lseek(model_swap_descriptor(), 0, SEEK_END), sizes[i]);
    }
}

Test(swap_failure, the_file_size_limit_raises_no_signal)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGXFSZ);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    rlim_t before = set_soft_limit(RLIMIT_FSIZE, 300 * KIB);
    expect_refusal(EFBIG);
    set_soft_limit(RLIMIT_FSIZE, before);
    expect_recovery();
    set_soft_limit(RLIMIT_FSIZE, 0); /* with a batch under way, whose place is already chosen */
    expect_refusal(EFBIG);
    set_soft_limit(RLIMIT_FSIZE, before);
    expect_recovery();
    cr_assert(sigpending(&signals) == 0 && !sigismember(&signals, SIGXFSZ));
}

Test(swap_failure, a_full_or_failing_disk_loses_nothing_and_is_not_hammered)
{
    const int errors[] = {ENOSPC, EIO, EDQUOT};
    for (size_t i = 0; i < COUNT_OF(errors); i++) {
        model_swap_out(200);
        faulty_disk_fail(SYS_pwrite64, errors[i]);
        expect_refusal(errors[i]);
        unsigned writes = faulty_disk_calls(SYS_pwrite64);
        for (int try = 0; try < 5000; try++)
            cr_assert_eq(model_release_oldest(), -errors[i]);
        cr_assert_lt(faulty_disk_calls(SYS_pwrite64) - writes, 20);
        faulty_disk_set(NULL);
        expect_recovery();
    }
}

static long nearly_full(struct disk_call call)
{
    long result = faulty_disk_pass(call);
    if (call.number == SYS_fstatfs)
        ((struct statfs *)call.arguments[1])->f_bavail = 100;
    return result;
}

Test(swap_failure, the_reserve_of_the_disk_is_left_to_the_program)
{
    restart(UINT64_MAX);
    faulty_disk_set(nearly_full);
    expect_refusal(ENOSPC);
    cr_assert_eq(faulty_disk_calls(SYS_pwrite64), 0);
}

static uint64_t disk_seed;

static long short_and_interrupted(struct disk_call call)
{
    if (call.number != SYS_pread64 && call.number != SYS_pwrite64)
        return faulty_disk_pass(call);
    if (random_below(&disk_seed, 4) == 0)
        return -EINTR;
    call.arguments[2] = 1 + (long)random_below(&disk_seed, (uint64_t)call.arguments[2]);
    return faulty_disk_pass(call);
}

Test(swap_failure, short_and_interrupted_transfers_are_completed)
{
    faulty_disk_set(short_and_interrupted);
    model_swap_out(300);
    model_churn(1500);
    model_verify();
}

/* A write that fails has still changed part of the file. */
static long flaky(struct disk_call call)
{
    if ((call.number != SYS_pread64 && call.number != SYS_pwrite64) || random_below(&disk_seed, 6))
        return faulty_disk_pass(call);
    call.arguments[2] = (long)page_floor((size_t)call.arguments[2] / 2);
    faulty_disk_pass(call);
    return -EIO;
}

Test(swap_failure, torn_writes_and_failed_reads_during_reuse_lose_nothing)
{
    restart(2 * MIB);
    model_swap_out(600);
    size_t refused = 0;
    for (int round = 0; round < 10; round++) {
        faulty_disk_set(flaky);
        for (int step = 0; step < 600; step++) {
            if (model_put_typical(STORE_TO_SWAP) == 0)
                model_drop(model_any_page());
            else
                refused++;
        }
        faulty_disk_set(NULL);
        model_verify();
    }
    cr_assert(refused > 0 && model.stats->swap_bytes_written > 4 * MIB);
}

static long failing_at_sync(struct disk_call call)
{
    bool setting_flags = call.number == SYS_fcntl && call.arguments[1] == F_SETFL;
    return setting_flags || call.number == SYS_fdatasync ? -EIO : faulty_disk_pass(call);
}

Test(swap_failure, a_buffered_write_counts_only_once_it_is_synced)
{
    faulty_disk_set(failing_at_sync);
    expect_refusal(EIO);
    cr_assert_eq(model.stats->swap_bytes_written, 0);
}

Test(swap_failure, a_read_error_is_reported_and_can_be_retried)
{
    model_swap_out(200);
    faulty_disk_fail(SYS_pread64, EIO);
    cr_assert_eq(model_get(&model.pages[0]), -EIO);
    faulty_disk_set(NULL);
    model_verify();
}

static long with_a_bad_third_block(struct disk_call call)
{
    long bad = 2 * PAGE_BYTES, offset = call.arguments[3];
    bool hit = call.number == SYS_pread64 && offset <= bad && offset + call.arguments[2] > bad;
    return hit ? -EIO : faulty_disk_pass(call);
}

Test(swap_failure, a_bad_block_that_is_only_read_ahead_does_no_harm)
{
    model_swap_out(200);
    faulty_disk_set(with_a_bad_third_block);
    cr_assert_eq(model_get(&model.pages[0]), 0);
}

Test(swap_failure, a_truncated_file_is_an_error)
{
    model_swap_out(200);
    cr_assert_eq(ftruncate(model_swap_descriptor(), 0), 0);
    cr_assert_eq(model_get(&model.pages[0]), -EIO);
}

/* model_get itself fails the test on a wrong byte. */
static size_t count_damaged(void)
{
    size_t damaged = 0;
    for (size_t i = 0; i < model.count; i++) {
        int error = model_get(&model.pages[i]);
        cr_assert(!error || error == -EBADMSG);
        damaged += error != 0;
    }
    return damaged;
}

Test(swap_failure, a_flipped_bit_fails_its_page_alone_and_is_never_copied_as_good)
{
    static _Alignas(PAGE_BYTES) char block[PAGE_BYTES];
    restart(MIB);
    model_swap_out(400);
    cr_assert_eq(pread(model_swap_descriptor(), block, sizeof block, 0), (ssize_t)sizeof block);
    block[100] ^= 1;
    cr_assert_eq(pwrite(model_swap_descriptor(), block, sizeof block, 0), (ssize_t)sizeof block);
    cr_assert_eq(count_damaged(), 1);
    for (int step = 0; step < 3000; step++) {
        model_drop(&model.pages[1 + random_below(&model.seed, model.count - 1)]);
        model_swap_out(1);
    }
    cr_assert_eq(count_damaged(), 1);
    cr_assert_eq(model_get(&model.pages[0]), -EBADMSG);
}

static long losing_writes(struct disk_call call)
{
    return call.number == SYS_pwrite64 ? call.arguments[2] : faulty_disk_pass(call);
}

Test(swap_failure, a_lost_write_does_not_pass_off_the_old_bytes)
{
    /* A batch holds 15. Two segments take turns, so the third round has the keys and places of the first. */
    for (int round = 0; round < 3; round++) {
        faulty_disk_set(round == 2 ? losing_writes : NULL);
        while (model.count)
            model_drop(&model.pages[model.count - 1]);
        while (model.count < 30)
            cr_assert_eq(model_put((struct packed_page){PAGE_BYTES, FORMAT_RAW}, STORE_TO_SWAP), 0);
    }
    cr_assert_eq(count_damaged(), 15);
}

Test(swap_failure, with_no_free_descriptor_pages_wait_in_memory)
{
    faulty_disk_fail(SYS_openat, EMFILE);
    expect_refusal(EMFILE);
    faulty_disk_set(NULL);
    expect_recovery();
}

Test(swap_failure, a_used_up_soft_limit_of_descriptors_is_no_obstacle)
{
    rlim_t before = set_soft_limit(RLIMIT_NOFILE, 0);
    model_swap_out(200);
    cr_assert_eq(set_soft_limit(RLIMIT_NOFILE, before), 0);
    cr_assert_gt(model.stats->swap_bytes_written, 0);
    model_verify();
}

Test(swap_failure, with_no_memory_nothing_is_stored_and_nothing_lost)
{
    cr_assert_eq(model_put_typical(STORE_MAY_GROW), 0);
    rlim_t before = set_soft_limit(RLIMIT_AS, 0);
    int of_cells = 0, of_entries = 0, of_buffer = model_release_oldest();
    while (!of_cells)
        of_cells = model_put_typical(STORE_MAY_GROW);
    while (!of_entries)
        of_entries = model_put((struct packed_page){8, FORMAT_FILLED}, 0);
    set_soft_limit(RLIMIT_AS, before);
    cr_assert(of_buffer == -ENOMEM && of_cells == -ENOMEM && of_entries == -ENOMEM);
    model_verify();
    expect_recovery();
}
