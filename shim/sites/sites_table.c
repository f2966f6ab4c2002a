#include "shim/sites/sites_table.h"

#include <string.h>

/* A block this many intervals long is always sampled, and its weight is its own size. */
#define EXACT_INTERVALS 2
/* Of a large block's pages, a survey looks at this many. */
#define MOST_PROBES 64
/* A survey visits every sample, so it waits until enough visits have been earned: this many for each sampled
 * allocation, and one for each fault. */
#define VISITS_AN_ALLOCATION 16
#define LEAST_SURVEY_EFFORT 64

static uint64_t draw(uint64_t *state)
{
    *state = *state * 6364136223846793005U + 1442695040888963407U;
    return *state >> 24;
}

/* Uneven gaps keep the samples from falling in step with a loop. */
static int64_t next_gap(struct sampler *sampler, size_t interval)
{
    return (int64_t)(1 + draw(&sampler->random) % (2 * interval - 1));
}

void sampler_start(struct sampler *sampler, uint64_t seed, size_t interval)
{
    sampler->random = seed | 1;
    /* The lesser of two gaps is distributed like the rest of a gap that is under way. */
    int64_t first = next_gap(sampler, interval), second = next_gap(sampler, interval);
    sampler->countdown += first < second ? first : second;
}

size_t sampler_weigh(struct sampler *sampler, size_t size, size_t interval)
{
    if (size >= EXACT_INTERVALS * interval) {
        sampler->countdown += (int64_t)size;
        return size;
    }
    size_t weight = 0;
    for (; sampler->countdown < 0; weight += interval)
        sampler->countdown += next_gap(sampler, interval);
    return weight;
}

void sites_table_init(struct sites_table *table, const struct page_table *pages)
{
    table->pages = pages;
    table->interval = FIRST_SAMPLE_INTERVAL;
    table->site_count = 1;
}

static struct site *site_of(struct sites_table *table, const uintptr_t frames[SITE_FRAMES])
{
    uint64_t hash = 0;
    for (size_t i = 0; i < SITE_FRAMES; i++)
        hash = (hash ^ frames[i]) * 0x9e3779b97f4a7c15U;
    for (size_t slot = hash >> 40; frames[0]; slot++) {
        uint16_t *entry = &table->index[slot % COUNT_OF(table->index)];
        if (!*entry && table->site_count == MOST_SITES)
            break;
        if (!*entry) {
            *entry = (uint16_t)table->site_count++;
            memcpy(table->sites[*entry].frames, frames, sizeof table->sites->frames);
        }
        if (memcmp(table->sites[*entry].frames, frames, sizeof table->sites->frames) == 0)
            return &table->sites[*entry];
    }
    return table->sites;
}

/* The first sample that ends after the address. */
static size_t position(const struct sites_table *table, uintptr_t address)
{
    size_t low = 0, high = table->sample_count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (table->samples[middle].address + table->samples[middle].size > address)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

static void count_sample(struct sites_table *table, const struct sample *sample, bool live)
{
    uint8_t *count = &table->filter[sites_table_hash(sample->address)];
    if (*count != UINT8_MAX)
        *count = live ? *count + 1 : *count - 1;
    struct site *site = sample->site;
    site->live_bytes = live ? site->live_bytes + sample->weight : site->live_bytes - sample->weight;
    site->peak_bytes = size_max(site->peak_bytes, site->live_bytes);
}

static uint64_t cold_bytes_of(const struct sites_table *table, const struct sample *sample)
{
    size_t probes = size_min(sample->size / PAGE_BYTES + 1, MOST_PROBES), step = sample->size / probes, cold = 0;
    for (size_t i = 0; i < probes; i++)
        cold += page_table_state(table->pages, sample->address + step / 2 + i * step) == PAGE_EVICTED;
    return sample->weight * cold / probes;
}

void sites_table_survey(struct sites_table *table)
{
    const struct sample *end = table->samples + table->sample_count;
    for (const struct sample *sample = table->samples; sample < end; sample++)
        sample->site->cold_bytes = 0;
    for (const struct sample *sample = table->samples; sample < end; sample++) {
        struct site *site = sample->site;
        site->cold_bytes += cold_bytes_of(table, sample);
        site->cold_peak_bytes = size_max(site->cold_peak_bytes, site->cold_bytes);
    }
    table->effort = 0;
}

static void earn_survey(struct sites_table *table, size_t effort)
{
    table->effort += effort;
    if (table->effort > LEAST_SURVEY_EFFORT + table->sample_count)
        sites_table_survey(table);
}

/* Doubles the interval. A lighter sample survives by chance, and then stands for those that did not. */
static void thin(struct sites_table *table)
{
    size_t kept = 0;
    table->interval *= 2;
    for (size_t i = 0; i < table->sample_count; i++) {
        struct sample sample = table->samples[i];
        count_sample(table, &sample, false);
        if (draw(&table->random) % table->interval < sample.weight) {
            sample.weight = size_max(sample.weight, table->interval);
            table->samples[kept++] = sample;
        }
    }
    table->sample_count = kept;
    for (size_t i = 0; i < kept; i++)
        count_sample(table, &table->samples[i], true);
}

static void remove_at(struct sites_table *table, size_t at)
{
    struct sample *sample = &table->samples[at];
    sample->site->cold_peak_bytes = size_max(sample->site->cold_peak_bytes, cold_bytes_of(table, sample));
    count_sample(table, sample, false);
    memmove(sample, sample + 1, (--table->sample_count - at) * sizeof *sample);
}

void sites_table_add(struct sites_table *table, struct sample sample, const uintptr_t frames[SITE_FRAMES])
{
    while (table->sample_count == MOST_SAMPLES)
        thin(table);
    size_t at = position(table, sample.address);
    /* Any sample that overlaps the new block was freed without our seeing it, by another function of the program's
     * allocator. */
    while (at < table->sample_count && table->samples[at].address < sample.address + sample.size)
        remove_at(table, at);
    sample.site = site_of(table, frames);
    sample.site->samples++;
    sample.site->allocated_bytes += sample.weight;
    memmove(&table->samples[at + 1], &table->samples[at], (table->sample_count++ - at) * sizeof sample);
    table->samples[at] = sample;
    count_sample(table, &sample, true);
    earn_survey(table, VISITS_AN_ALLOCATION);
}

void sites_table_remove(struct sites_table *table, uintptr_t address)
{
    size_t at = position(table, address);
    if (at < table->sample_count && table->samples[at].address == address)
        remove_at(table, at);
}

void sites_table_note_fault(struct sites_table *table, uintptr_t page)
{
    const struct sample *sample = &table->samples[position(table, page)];
    for (; sample < table->samples + table->sample_count && sample->address < page + PAGE_BYTES; sample++) {
        struct span block = {sample->address, sample->address + sample->size};
        size_t overlap = span_bytes(span_overlap(block, span_of_pages(page, 1)));
        sample->site->faulted_bytes += overlap * sample->weight / sample->size;
    }
    earn_survey(table, 1);
}

void sites_table_restart(struct sites_table *table)
{
    for (struct site *site = table->sites; site < table->sites + table->site_count; site++) {
        site->samples = site->allocated_bytes = site->cold_peak_bytes = site->faulted_bytes = 0;
        site->peak_bytes = site->live_bytes;
    }
}

static double share_of(const struct site *site, const struct site *total)
{
    return (double)site->peak_bytes / (double)total->peak_bytes +
           (double)site->faulted_bytes / (double)total->faulted_bytes;
}

size_t sites_table_rank(const struct sites_table *table, const struct site **ranked, size_t capacity)
{
    const struct site *end = table->sites + table->site_count;
    struct site total = {.peak_bytes = 1, .faulted_bytes = 1};
    for (const struct site *site = table->sites; site < end; site++) {
        total.peak_bytes += site->peak_bytes;
        total.faulted_bytes += site->faulted_bytes;
    }
    size_t count = 0;
    for (const struct site *site = table->sites; site < end; site++) {
        if (!site->peak_bytes)
            continue;
        size_t at = count;
        count += count < capacity;
        for (; at && share_of(ranked[at - 1], &total) < share_of(site, &total); at--)
            if (at < capacity)
                ranked[at] = ranked[at - 1];
        if (at < capacity)
            ranked[at] = site;
    }
    return count;
}
