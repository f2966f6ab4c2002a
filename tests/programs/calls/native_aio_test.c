/* I/O that the kernel carries on with after the call has returned. */
#include "tests/programs/inside_limit.h"

#include <signal.h>
#include <string.h>

PROGRAM_SUITE(native_aio);

SAME_INSIDE_LIMIT(native_aio, reads_and_writes)
SAME_INSIDE_LIMIT(native_aio, buffers_stay_while_in_flight)
SAME_INSIDE_LIMIT(native_aio, events_taken_from_the_ring)
SAME_INSIDE_LIMIT(native_aio, refused_and_destroyed_requests_let_go)

Test(native_aio, fio_verifies_what_it_wrote)
{
    expect_same("fio --name=v --filename=f --size=8M --bs=256K --iodepth=8 --rw=randwrite --direct=1 --verify=crc32c "
                "--ioengine=libaio --output=/dev/null",
                STRESS);
}

#define RING "$SCENARIOS/native_aio io_uring "

static void need_io_uring(void)
{
    if (strcmp(run_command(RING "0", NULL).out, "ring\n") != 0)
        cr_skip_test("this machine does not allow io_uring");
}

Test(native_aio, a_program_that_probes_for_io_uring_stays_managed)
{
    need_io_uring();
    struct run run = run_command(RING "0", TIGHT);
    cr_expect(run.status == 0 && !run.err[0] && run.peak_bytes <= TIGHT_BYTES, "status %d: %s", run.status, run.err);
    cr_expect_str_eq(run.out, "ENOSYS\n");
}

Test(native_aio, a_failure_without_io_uring_names_the_setting)
{
    need_io_uring();
    struct run run = run_command(RING "3", TIGHT);
    cr_expect(run.status == 3 && run_warnings(&run) == 1 && strstr(run.err, "MEMSTRETCH_IO_URING=on"), "%s", run.err);
    run = run_command(RING "abort", TIGHT " MEMSTRETCH_STATS=");
    cr_expect(run.status == -SIGABRT && run_warnings(&run) == 1 && strstr(run.err, "IO_URING"), "%s", run.err);
}

Test(native_aio, the_setting_allows_io_uring)
{
    need_io_uring();
    for (const char *const *engine = engines(); *engine; engine++) {
        struct run run = run_on_engine(RING "3", TIGHT " MEMSTRETCH_IO_URING=on", *engine);
        cr_expect(run.status == 0 && strcmp(run.out, "ring\n") == 0, "status %d: %s", run.status, run.err);
    }
}
