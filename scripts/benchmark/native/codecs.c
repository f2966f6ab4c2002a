/* Compares the codecs on files of raw pages, such as heap_pages.py writes: size, and CPU time to pack and to unpack. */
#include "compress/codec.h"

#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>

/* The codecs take turns, and each keeps its best round: noise only ever adds time. */
#define ROUNDS 7

struct sample {
    const char *name;
    size_t count;
    uint8_t *pages;
    struct packed_page *packed;
    uint8_t *packed_bytes; /* back to back, as in a cell */
};

struct result {
    double size_percent, pack_us, unpack_us;
};

static void *allocate(size_t bytes)
{
    void *memory = aligned_alloc(PAGE_BYTES, page_ceil(bytes));
    if (!memory)
        err(EXIT_FAILURE, "cannot allocate %zu bytes", bytes);
    return memset(memory, 0, bytes);
}

static struct sample read_sample(const char *path)
{
    FILE *file = fopen(path, "rb");
    struct stat status;
    if (!file || fstat(fileno(file), &status) != 0)
        err(EXIT_FAILURE, "%s", path);
    size_t bytes = status.st_size;
    if (!S_ISREG(status.st_mode) || bytes == 0 || bytes % PAGE_BYTES != 0)
        errx(EXIT_FAILURE, "%s: not a file of one or more whole pages of %zu bytes", path, PAGE_BYTES);
    struct sample sample = {.name = basename(path), .count = bytes / PAGE_BYTES};
    sample.pages = allocate(bytes);
    sample.packed = allocate(sample.count * sizeof *sample.packed);
    sample.packed_bytes = allocate(bytes + CODEC_BUFFER_BYTES);
    if (fread(sample.pages, 1, bytes, file) != bytes || fclose(file) != 0)
        errx(EXIT_FAILURE, "%s: cannot read all of it", path);
    return sample;
}

static double cpu_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec * 1e6 + (double)now.tv_nsec / 1e3;
}

static size_t pack_all(struct codec_workspace *workspace, const struct sample *sample)
{
    size_t total = 0;
    for (size_t index = 0; index < sample->count; index++) {
        const uint8_t *page = sample->pages + index * PAGE_BYTES;
        sample->packed[index] = codec_pack(workspace, page, false, sample->packed_bytes + total);
        total += sample->packed[index].size;
    }
    return total;
}

static bool unpack_all(struct codec_workspace *workspace, const struct sample *sample, bool compare)
{
    static _Alignas(PAGE_BYTES) uint8_t page[PAGE_BYTES];
    const uint8_t *bytes = sample->packed_bytes;
    for (size_t index = 0; index < sample->count; index++) {
        if (codec_unpack(workspace, sample->packed[index], bytes, page) != 0 ||
            (compare && memcmp(page, sample->pages + index * PAGE_BYTES, PAGE_BYTES) != 0))
            return false;
        bytes += sample->packed[index].size;
    }
    return true;
}

static struct result measure(enum codec codec, const struct sample *sample)
{
    struct codec_workspace *workspace = codec_workspace_create(codec);
    if (!workspace)
        errx(EXIT_FAILURE, "no memory for the workspace of %s", codec_name(codec));
    double started = cpu_us();
    size_t total = pack_all(workspace, sample);
    double packed = cpu_us();
    bool intact = unpack_all(workspace, sample, false);
    double unpacked = cpu_us();
    if (!intact || !unpack_all(workspace, sample, true))
        errx(EXIT_FAILURE, "%s: a page did not survive %s", sample->name, codec_name(codec));
    codec_workspace_destroy(workspace);
    if (sample->count == 0)
        errx(EXIT_FAILURE, "%s has no page", sample->name);
    double count = (double)sample->count;
    /* NOLINTNEXTLINE(clang-analyzer-core.DivideZero): the analyzer loses the check in the conversion */
    return (struct result){100 * (double)total / PAGE_BYTES / count, (packed - started) / count,
                           (unpacked - packed) / count};
}

static void keep_best(struct result *best, struct result result)
{
    best->size_percent = result.size_percent;
    if (best->pack_us == 0 || result.pack_us < best->pack_us)
        best->pack_us = result.pack_us;
    if (best->unpack_us == 0 || result.unpack_us < best->unpack_us)
        best->unpack_us = result.unpack_us;
}

static void report(const char *path, bool csv)
{
    struct sample sample = read_sample(path);
    struct result best[CODEC_COUNT] = {0};
    for (int round = 0; round < ROUNDS; round++)
        for (enum codec codec = 0; codec < CODEC_COUNT; codec++)
            keep_best(&best[codec], measure(codec, &sample));

    if (!csv)
        printf("%-10s", sample.name);
    for (enum codec codec = 0; codec < CODEC_COUNT; codec++) {
        struct result result = best[codec];
        if (csv)
            printf("%s,%s,%zu,%.2f,%.3f,%.3f\n", sample.name, codec_name(codec), sample.count, result.size_percent,
                   result.pack_us, result.unpack_us);
        else
            printf(" |%5.1f%%%6.2f+%4.2f", result.size_percent, result.pack_us, result.unpack_us);
    }
    if (!csv)
        printf("\n");
    free(sample.pages);
    free(sample.packed);
    free(sample.packed_bytes);
}

int main(int argc, char **argv)
{
    bool csv = argc > 1 && strcmp(argv[1], "--csv") == 0;
    int first = csv ? 2 : 1;
    if (first == argc || argv[first][0] == '-')
        errx(EXIT_FAILURE, "usage: codec_bench [--csv] FILE_OF_PAGES...");
    if (csv) {
        printf("sample,codec,pages,size_percent,pack_us,unpack_us\n");
    } else {
        printf("Size, then microseconds a page to pack+unpack\n%-10s", "");
        for (enum codec codec = 0; codec < CODEC_COUNT; codec++)
            printf(" |%17s", codec_name(codec));
        printf("\n");
    }
    for (int index = first; index < argc; index++)
        report(argv[index], csv);
    return EXIT_SUCCESS;
}
