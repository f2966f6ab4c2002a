#include "os/descriptor.h"
#include "os/sys.h"

#include <criterion/criterion.h>
#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#define LOW_LIMIT 100

static int open_ours(struct os_fd *fd)
{
    return os_fd_open(fd, AT_FDCWD, "/dev/zero", O_RDONLY, 0);
}

static int lowest_free(void)
{
    int number = dup(STDERR_FILENO);
    close(number);
    return number;
}

static void expect_usable(const struct os_fd *fd)
{
    char byte = 1;
    cr_assert(os_fd_is_ours(fd->number) && read(fd->number, &byte, 1) == 1 && byte == 0);
    cr_assert_eq(fcntl(fd->number, F_GETFD), FD_CLOEXEC);
}

/* Returns the last one. */
static int use_up_descriptors(rlim_t hard_limit)
{
    cr_assert_eq(setrlimit(RLIMIT_NOFILE, &(struct rlimit){LOW_LIMIT, hard_limit}), 0);
    int last = -1;
    for (int number; (number = dup(STDERR_FILENO)) >= 0;)
        last = number;
    return last;
}

static void free_some_descriptors(void)
{
    for (int number = LOW_LIMIT - 10; number < LOW_LIMIT; number++)
        close(number);
}

Test(descriptor, ours_stay_out_of_the_programs_way)
{
    struct os_fd fd = {0};
    int lowest = lowest_free();
    cr_assert_eq(open_ours(&fd), 0);
    cr_assert_eq(lowest_free(), lowest);
    expect_usable(&fd);
    int number = fd.number;
    os_fd_close(&fd);
    cr_assert(!os_fd_is_open(&fd) && !os_fd_is_ours(number) && !os_fd_is_ours(0) && fcntl(number, F_GETFD) < 0);
}

Test(descriptor, errors_pass_through)
{
    struct os_fd fd = {0};
    cr_assert_eq(os_fd_open(&fd, AT_FDCWD, "/dev/zero/x", O_RDONLY, 0), -ENOTDIR);
    cr_assert_eq(os_fd_adopt(&fd, -EPERM), -EPERM);
    cr_assert_not(os_fd_is_open(&fd));
}

Test(descriptor, one_moves_aside_and_its_owner_follows)
{
    struct os_fd fd = {0};
    cr_assert_eq(open_ours(&fd), 0);
    int number = fd.number;
    cr_assert_eq(os_fd_move_aside(number), 0);
    cr_assert(!os_fd_is_ours(number) && fcntl(number, F_GETFD) < 0);
    expect_usable(&fd);
    cr_assert(os_fd_move_aside(STDERR_FILENO) == 0 && fcntl(STDERR_FILENO, F_GETFD) >= 0);
}

Test(descriptor, are_listed_in_order_and_a_full_list_leaks_none)
{
    static struct os_fd fds[200];
    int lowest = lowest_free(), error = 0;
    size_t count = 0, listed = 0;
    while (count < COUNT_OF(fds) && !(error = open_ours(&fds[count])))
        count++;
    cr_assert(error == -EMFILE && lowest_free() == lowest);
    for (int number = os_fd_next_ours(0); number >= 0; number = os_fd_next_ours((unsigned)number + 1))
        listed += os_fd_is_ours(number);
    cr_assert_eq(listed, count);
    os_fd_close(&fds[3]);
    cr_assert_eq(open_ours(&fds[count]), 0);
}

Test(descriptor, go_above_a_used_up_soft_limit_and_leave_it_as_it_was)
{
    struct os_fd fd = {0};
    struct rlimit limit;
    use_up_descriptors((rlim_t)2 * LOW_LIMIT);
    cr_assert(open_ours(&fd) == 0 && fd.number >= LOW_LIMIT);
    expect_usable(&fd);
    cr_assert(getrlimit(RLIMIT_NOFILE, &limit) == 0 && limit.rlim_cur == LOW_LIMIT);
    free_some_descriptors();
}

Test(descriptor, at_the_hard_limit_the_last_number_serves_and_then_none)
{
    struct os_fd first = {0}, second = {0};
    int last = use_up_descriptors(LOW_LIMIT);
    close(last);
    cr_assert(open_ours(&first) == 0 && first.number == last);
    cr_assert_eq(open_ours(&second), -EMFILE);
    cr_assert_eq(os_fd_move_aside(last), -EMFILE);
    expect_usable(&first);
    free_some_descriptors();
}
