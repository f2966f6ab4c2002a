#include "os/signal.h"
#include "os/sys.h"

#include <criterion/criterion.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

static volatile sig_atomic_t delivered;

static void count(int number)
{
    (void)number;
    delivered++;
}

static int broken_pipe(void)
{
    int ends[2];
    cr_assert(pipe(ends) == 0 && close(ends[0]) == 0);
    return ends[1];
}

Test(signal, masks_and_actions_are_those_that_libc_sees)
{
    struct os_sigaction action;
    (void)signal(SIGUSR1, count);
    cr_assert(os_signal_action(SIGUSR1, NULL, &action) == 0 && action.handler == (uintptr_t)count);
    cr_assert_eq(os_signal_action(SIGKILL, &action, NULL), -EINVAL);
    uint64_t before = os_signal_mask(SIG_BLOCK, OS_SIGNAL_BIT(SIGUSR1));
    cr_assert(raise(SIGUSR1) == 0 && delivered == 0);
    cr_assert_eq(os_signal_mask(SIG_SETMASK, before), before | OS_SIGNAL_BIT(SIGUSR1));
    cr_assert_eq(delivered, 1);
}

Test(signal, a_fatal_one_passes_handler_and_mask, .signal = SIGUSR2)
{
    (void)signal(SIGUSR2, count);
    os_signal_mask(SIG_BLOCK, OS_SIGNAL_BIT(SIGUSR2));
    os_raise_fatally(SIGUSR2);
}

Test(signal, a_quiet_write_to_a_broken_pipe_raises_nothing)
{
    (void)signal(SIGPIPE, count);
    uint64_t mask = os_signal_mask(SIG_BLOCK, 0);
    cr_assert_eq(os_write_quietly(broken_pipe(), "x", 1), -EPIPE);
    cr_assert(delivered == 0 && os_signal_mask(SIG_BLOCK, 0) == mask);
}

Test(signal, a_quiet_write_leaves_the_programs_own_pending_signal)
{
    (void)signal(SIGPIPE, count);
    os_signal_mask(SIG_BLOCK, OS_SIGNAL_BIT(SIGPIPE));
    cr_assert_eq(raise(SIGPIPE), 0);
    cr_assert_eq(os_write_quietly(broken_pipe(), "x", 1), -EPIPE);
    os_signal_mask(SIG_UNBLOCK, OS_SIGNAL_BIT(SIGPIPE));
    cr_assert_eq(delivered, 1);
}

Test(signal, a_quiet_write_stops_at_the_file_size_limit_and_raises_nothing)
{
    struct rlimit limit;
    int file = memfd_create("limited", 0);
    (void)signal(SIGXFSZ, count);
    cr_assert(getrlimit(RLIMIT_FSIZE, &limit) == 0 &&
              setrlimit(RLIMIT_FSIZE, &(struct rlimit){6, limit.rlim_max}) == 0);
    int first = os_write_quietly(file, "abcd", 4), second = os_write_quietly(file, "efgh", 4);
    cr_assert_eq(setrlimit(RLIMIT_FSIZE, &limit), 0);
    cr_assert(first == 0 && second == -EFBIG && lseek(file, 0, SEEK_END) == 6 && delivered == 0);
}
