#include "os/emulation.h"

#include "os/own_code.h"
#include "os/sys.h"

#include <fcntl.h>
#include <string.h>

static uintptr_t parse_hexadecimal(const char *text)
{
    uintptr_t value = 0;
    for (; *text && strchr("0123456789abcdef", *text); text++)
        value = value * 16 + (uintptr_t)(*text <= '9' ? *text - '0' : *text - 'a' + 10);
    return value;
}

/* Returns the address from which the kernel sees our system calls come, or 0 if it cannot be read. The syscall file in
 * /proc describes the call in progress, which is our read of it, and ends with that address. */
static uintptr_t address_of_a_call(void)
{
    char text[256] = "";
    long file = os_syscall(SYS_openat, AT_FDCWD, "/proc/self/syscall", O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return 0;
    os_syscall(SYS_read, file, text, sizeof text - 1);
    os_syscall(SYS_close, file);
    const char *last_prefix = strrchr(text, 'x');
    return last_prefix ? parse_hexadecimal(last_prefix + 1) : 0;
}

bool os_is_emulated(void)
{
    static bool known, emulated;
    if (!known) {
        uintptr_t address = address_of_a_call();
        emulated = address && !own_code_holds(address);
        known = true;
    }
    return emulated;
}
