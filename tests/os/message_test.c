#include "os/message.h"

#include <criterion/criterion.h>
#include <criterion/redirect.h>
#include <limits.h>
#include <signal.h>

Test(message, formats_as_printf_does)
{
    char text[100];
    os_format(text, sizeof text, "%s %.*s %d %ld %zu %04x %c%%", "a", 2, "bcd", -7, LONG_MIN, (size_t)9, 0xabU, 'z');
    cr_assert_str_eq(text, "a bc -7 -9223372036854775808 9 00ab z%");
}

Test(message, cuts_to_fit)
{
    char text[4];
    cr_assert_eq(os_format(text, sizeof text, "%s", "abcdef"), 3);
    cr_assert_str_eq(text, "abc");
}

Test(message, is_always_one_line, .init = cr_redirect_stderr)
{
    os_warn("bad value '%s'", "a\nb");
    cr_assert_stderr_eq_str("memstretch: bad value 'a?b'\n");
}

Test(message, refusing_exits_125, .init = cr_redirect_stderr, .exit_code = 125)
{
    os_refuse("no");
}

Test(message, dying_ignores_the_programs_disposition, .init = cr_redirect_stderr, .signal = SIGABRT)
{
    (void)signal(SIGABRT, SIG_IGN);
    os_die("lost");
}
