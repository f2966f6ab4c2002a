/* Fills memory and reads it back, checking every word. Each thread has a part of its own.
 *
 *     fill random|records MIB PASSES THREADS [COMMAND...]
 *
 * Records compress about as well as a real heap; random bytes do not compress. The command runs between filling and
 * reading. */
#include "tests/random.h"

#include <err.h>
#include <pthread.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define MOST_THREADS 64

struct part {
    pthread_t thread;
    uint64_t *words;
    size_t first, count; /* among the words of all parts */
    uint64_t sum;
};

static bool incompressible;
static size_t passes;

/* A record is eight words: a serial number, a pointer, a value, and five that hardly change. */
static uint64_t word_at(uint64_t index)
{
    uint64_t state = index;
    if (incompressible)
        return random_next(&state);
    switch (index % 8) {
    case 0:
        return index / 8;
    case 1:
        return 0x7f0000000000 + index * 8 + random_below(&state, 4096) * 16;
    case 2:
        return random_below(&state, 1000000);
    default:
        return index % 8 + (index >> 12);
    }
}

static void *write_part(void *argument)
{
    struct part *part = argument;
    part->words = malloc(part->count * sizeof *part->words);
    if (!part->words)
        err(EXIT_FAILURE, "malloc");
    for (size_t i = 0; i < part->count; i++)
        part->words[i] = word_at(part->first + i);
    return NULL;
}

static void *read_part(void *argument)
{
    struct part *part = argument;
    const volatile uint64_t *words = part->words;
    uint64_t sum = 0;
    for (size_t pass = 0; pass < passes; pass++) {
        for (size_t i = 0; i < part->count; i++) {
            uint64_t word = words[i];
            if (word != word_at(part->first + i))
                errx(EXIT_FAILURE, "word %zu is wrong", part->first + i);
            sum += word;
        }
    }
    part->sum = sum;
    return NULL;
}

static void run_parts(struct part *parts, size_t count, void *(*work)(void *))
{
    for (size_t i = 1; i < count; i++)
        if (pthread_create(&parts[i].thread, NULL, work, &parts[i]))
            errx(EXIT_FAILURE, "cannot start a thread");
    work(&parts[0]);
    for (size_t i = 1; i < count; i++)
        pthread_join(parts[i].thread, NULL);
}

static void run_command(char **command)
{
    pid_t child;
    int status;
    if (posix_spawnp(&child, command[0], NULL, NULL, command, environ) || waitpid(child, &status, 0) < 0 || status)
        errx(EXIT_FAILURE, "%s failed", command[0]);
}

static size_t read_count(const char *text, size_t most)
{
    char *end;
    size_t count = strtoul(text, &end, 10);
    if (*end || count < 1 || count > most)
        errx(EXIT_FAILURE, "'%s' is not a number from 1 to %zu", text, most);
    return count;
}

int main(int argc, char **argv)
{
    if (argc < 5 || (strcmp(argv[1], "random") != 0 && strcmp(argv[1], "records") != 0))
        errx(EXIT_FAILURE, "usage: fill random|records MIB PASSES THREADS [COMMAND...]");
    incompressible = strcmp(argv[1], "random") == 0;
    passes = read_count(argv[3], 1000);
    size_t threads = read_count(argv[4], MOST_THREADS);
    size_t words = (read_count(argv[2], 1 << 20) << 20) / sizeof(uint64_t) / threads;

    static struct part parts[MOST_THREADS];
    for (size_t i = 0; i < threads; i++)
        parts[i] = (struct part){.first = i * words, .count = words};
    run_parts(parts, threads, write_part);
    if (argc > 5)
        run_command(argv + 5);
    run_parts(parts, threads, read_part);
    for (size_t i = 0; i < threads; i++)
        printf("%016lx\n", parts[i].sum);
    return EXIT_SUCCESS;
}
