/* The shapes that many calls share, and the guess for what the table does not know. */
#include "shim/footprint/footprint_walk.h"

#include <linux/filter.h>
#include <string.h>
#include <sys/uio.h>

/* This much is copied at a time: enough for most paths, and small enough for a signal stack. */
#define BATCH_BYTES ((size_t)256)
#define BATCH_WORDS (BATCH_BYTES / sizeof(uintptr_t))

/* execve gives E2BIG beyond these, whatever the stack limit. */
#define LONGEST_EXEC_STRING (128 * KIB)
#define MOST_EXEC_BYTES (6 * MIB)

/* Four times the largest structure that an ioctl number can describe, yet cheap to bring in. */
#define GUESSED_BYTES (64 * KIB)
/* A word that follows a pointer is taken for its length up to this. Pinning more on a guess could break the limit. */
#define LONGEST_GUESSED_LENGTH (16 * MIB)
/* A structure of unknown size is searched this far for pointers. What lies further on mostly belongs to other
 * objects. */
#define SEARCHED_BYTES ((size_t)256)
#define MOST_SEARCHED_BYTES (16 * KIB)

static size_t left_in_page(uintptr_t address)
{
    return PAGE_BYTES - address % PAGE_BYTES;
}

/* Copies up to `most` words, but none from the next page, which may be unmapped. Returns how many: 0 if bad. */
static size_t peek_words(struct footprint_visitor *visitor, uintptr_t words[BATCH_WORDS], uintptr_t address,
                         size_t most)
{
    size_t count = size_min(size_min(most, BATCH_WORDS), size_max(1, left_in_page(address) / sizeof *words));
    return visitor->peek(visitor, words, address, count * sizeof *words) ? count : 0;
}

size_t footprint_string(struct footprint_visitor *visitor, uintptr_t address, size_t limit)
{
    size_t size = 0;
    while (address && size < limit) {
        char text[BATCH_BYTES];
        size_t step = size_min(size_min(sizeof text, limit - size), left_in_page(address + size));
        if (!visitor->peek(visitor, text, address + size, step))
            break;
        const char *end = memchr(text, 0, step);
        size += end ? (size_t)(end - text) + 1 : step;
        if (end)
            break;
    }
    footprint_range(visitor, address, size, READ);
    return size;
}

/* Counts the pointers before the null one, and reports the array. 0 if the array is bad. */
static size_t count_pointers(struct footprint_visitor *visitor, uintptr_t address)
{
    uintptr_t words[BATCH_WORDS];
    size_t count = 0;
    for (size_t got; (got = peek_words(visitor, words, address + count * sizeof *words, BATCH_WORDS));) {
        for (size_t i = 0; i < got; i++, count++) {
            if (!words[i]) {
                footprint_range(visitor, address, (count + 1) * sizeof *words, READ);
                return count;
            }
        }
    }
    footprint_range(visitor, address, count * sizeof *words, READ);
    return 0;
}

void footprint_strings(struct footprint_visitor *visitor, uintptr_t address)
{
    /* The kernel copies the last string first, so those are the ones it reads before it gives up on a long list. */
    size_t total = 0;
    for (size_t left = count_pointers(visitor, address); left;) {
        uintptr_t words[BATCH_WORDS];
        size_t count = size_min(left, BATCH_WORDS);
        left -= count;
        if (!visitor->peek(visitor, words, address + left * sizeof *words, count * sizeof *words))
            return;
        while (count--) {
            size_t size = footprint_string(visitor, words[count], LONGEST_EXEC_STRING);
            total += size;
            if (!size || total > MOST_EXEC_BYTES)
                return;
        }
    }
}

void footprint_vector(struct footprint_visitor *visitor, uintptr_t address, size_t count, bool written)
{
    if (!address || count > UIO_MAXIOV)
        return;
    struct iovec parts[BATCH_BYTES / sizeof(struct iovec)];
    footprint_range(visitor, address, count * sizeof *parts, READ);
    for (size_t done = 0; done < count; done += COUNT_OF(parts)) {
        size_t step = size_min(count - done, COUNT_OF(parts));
        /* The kernel copies the whole array first: if any of it is bad, no buffer is touched. */
        if (!visitor->peek(visitor, parts, address + done * sizeof *parts, step * sizeof *parts))
            return;
        for (size_t i = 0; i < step; i++)
            footprint_range(visitor, (uintptr_t)parts[i].iov_base, parts[i].iov_len, written);
    }
}

void footprint_filter(struct footprint_visitor *visitor, uintptr_t address)
{
    struct sock_fprog program;
    if (footprint_fetch(visitor, &program, address, sizeof program, READ))
        footprint_range(visitor, (uintptr_t)program.filter, program.len * sizeof *program.filter, READ);
}

static bool looks_like_pointer(struct footprint_visitor *visitor, uintptr_t word)
{
    return word && visitor->manages(visitor, word);
}

/* Widens the guess at a pointer if the word after it could be a long buffer's length. */
static void guess_length(struct footprint_visitor *visitor, uintptr_t pointer, uintptr_t next)
{
    if (next > GUESSED_BYTES && next <= LONGEST_GUESSED_LENGTH && looks_like_pointer(visitor, pointer) &&
        !looks_like_pointer(visitor, next))
        footprint_range(visitor, pointer, next, WRITTEN);
}

enum footprint_certainty footprint_guess(struct footprint_visitor *visitor, uintptr_t address, size_t size)
{
    if (address < PAGE_BYTES)
        return FOOTPRINT_GUESSED;
    if (looks_like_pointer(visitor, address))
        footprint_range(visitor, address, size_max(size, GUESSED_BYTES), WRITTEN);

    /* A structure on the stack is not managed, but may well point to the heap. */
    uintptr_t words[BATCH_WORDS];
    uintptr_t previous = 0;
    size_t left = (size ? size_min(size, MOST_SEARCHED_BYTES) : SEARCHED_BYTES) / sizeof *words;
    for (size_t got; left && (got = peek_words(visitor, words, address, left)); left -= got) {
        for (size_t i = 0; i < got; i++) {
            if (looks_like_pointer(visitor, words[i]))
                footprint_range(visitor, words[i], GUESSED_BYTES, WRITTEN);
            guess_length(visitor, previous, words[i]);
            previous = words[i];
        }
        address += got * sizeof *words;
    }
    return FOOTPRINT_GUESSED;
}

enum footprint_certainty footprint_unknown(struct footprint_visitor *visitor, const long arguments[6])
{
    for (int i = 0; i < 6; i++) {
        footprint_guess(visitor, arguments[i], 0);
        if (i > 0)
            guess_length(visitor, arguments[i - 1], arguments[i]);
    }
    return FOOTPRINT_GUESSED;
}
