/* The loader's memory functions against libc's, at every small size and overlap. */
#include <criterion/criterion.h>
#include <string.h>

static int (*const libc_memcmp)(const void *, const void *, size_t) = memcmp;
static void *(*const libc_memmove)(void *, const void *, size_t) = memmove;
static void *(*const libc_memset)(void *, int, size_t) = memset;

#define BARE_NAME(name) bare_##name
#include "os/bare/bytes.c" // NOLINT(bugprone-suspicious-include)

Test(bare_bytes, move_set_and_compare_as_libc_does)
{
    unsigned char ours[256], theirs[256];
    for (size_t size = 0; size <= 150; size++) {
        for (size_t to = 0; to <= 80; to++) {
            for (size_t i = 0; i < sizeof ours; i++)
                ours[i] = theirs[i] = (unsigned char)(i * 7 + size);
            bare_memmove(ours + to, ours + 40, size);
            libc_memmove(theirs + to, theirs + 40, size);
            bare_memset(ours + 200, (int)to, size % 50);
            libc_memset(theirs + 200, (int)to, size % 50);
            bool same = libc_memcmp(ours, theirs, sizeof ours) == 0;
            ours[to] ^= 0x80;
            int order = bare_memcmp(ours, theirs, size), right = libc_memcmp(ours, theirs, size);
            if (!same || (order < 0) != (right < 0) || (order > 0) != (right > 0))
                cr_assert_fail("size %zu at %zu", size, to);
        }
    }
}
