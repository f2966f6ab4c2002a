#include "shim/stats/stats_dump.h"

#include "os/message.h"
#include "os/sys.h"

static void describe_traffic(struct json *json, const struct figures *figures)
{
    json_number(json, "swap_bytes_written", figures->swap_bytes_written);
    json_number(json, "swap_bytes_read", figures->swap_bytes_read);
}

static void describe_job(struct json *json, const struct job *job)
{
    struct job_totals totals = totals_of_job(job);
    json_begin(json, "job", '{');
    json_number(json, "first_pid", totals.first_pid);
    json_number(json, "processes", totals.processes);
    json_number(json, "limit_bytes", totals.limit_bytes);
    json_number(json, "peak_bytes", totals.peak_bytes);
    json_number(json, "needed_peak_bytes", totals.needed_peak_bytes);
    json_number(json, "faults", totals.sum.counters.faults);
    json_number(json, "fault_nanoseconds", totals.sum.counters.fault_nanoseconds);
    json_number(json, "pages_evicted", totals.sum.counters.pages_evicted);
    json_number(json, "pages_faulted_in", totals.sum.counters.pages_faulted_in);
    json_number(json, "pages_compressed", totals.sum.counters.pages_compressed);
    json_number(json, "bytes_compressed_to", totals.sum.counters.bytes_compressed_to);
    json_number(json, "parkings", totals.sum.counters.parkings);
    json_number(json, "parked_nanoseconds", totals.sum.counters.parked_nanoseconds);
    describe_traffic(json, &totals.sum);
    json_end(json, '}');
}

static void describe_timeline(struct json *json, const struct history *history)
{
    json_begin(json, "timeline", '[');
    struct moment before = {0};
    for (size_t i = 0; i < history->count; before = history->moments[i++]) {
        const struct moment *now = &history->moments[i];
        double seconds = (double)size_minus(now->nanoseconds, before.nanoseconds) / 1e9;
        double faults = (double)size_minus(now->faults, before.faults);
        json_begin(json, NULL, '{');
        json_number(json, "nanoseconds", now->nanoseconds);
        json_number(json, "resident_bytes", now->resident_bytes);
        json_number(json, "compressed_bytes", now->compressed_bytes);
        json_number(json, "swapped_bytes", now->swapped_bytes);
        json_number(json, "needed_bytes", now->needed_bytes);
        json_number(json, "faults", now->faults);
        json_number(json, "faults_per_second", seconds > 0 ? (uint64_t)(faults / seconds) : 0);
        json_boolean(json, "growth_locked", now->growth_locked);
        json_end(json, '}');
    }
    json_end(json, ']');
}

static void describe_distances(struct json *json, const struct history *history)
{
    json_begin(json, "refault_distances", '[');
    for (size_t bucket = 0; bucket < HISTORY_BUCKETS; bucket++) {
        if (!history->pages_at[bucket])
            continue;
        json_begin(json, NULL, '{');
        json_number(json, "from_pages", history_bucket_start(bucket));
        json_number(json, "to_pages", history_bucket_start(bucket + 1));
        json_number(json, "faults", history->faults_at[bucket]);
        json_number(json, "pages", history->pages_at[bucket]);
        json_end(json, '}');
    }
    json_end(json, ']');
}

void stats_describe(struct json *json, const struct stats_subject *subject)
{
    json_number(json, "version", STATS_FORMAT_VERSION);
    json_number(json, "pid", (uint64_t)subject->pid);
    json_text(json, "command", subject->command);
    json_text(json, "engine", subject->engine);
    json_boolean(json, "running", subject->running);
    json_number(json, "limit_bytes", subject->limit_bytes);
    json_number(json, "peak_rss_bytes", subject->peak_bytes);
    json_number(json, "elapsed_nanoseconds", subject->elapsed_nanoseconds);
    json_number(json, "cpu_nanoseconds", subject->cpu_nanoseconds);
    json_number(json, "children_cpu_nanoseconds", subject->children_cpu_nanoseconds);
#define COUNTER(name) json_number(json, #name, subject->figures->counters.name);
#include "allocator/job/counters.def"
#undef COUNTER
    json_number(json, "cache_peak_bytes", subject->figures->cache_peak_bytes);
    describe_traffic(json, subject->figures);
    describe_job(json, subject->job);
    if (subject->history) {
        describe_timeline(json, subject->history);
        describe_distances(json, subject->history);
    }
}

struct size_text stats_size_text(uint64_t bytes)
{
    static const char *const units[] = {"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
    struct size_text size;
    size_t unit = 0;
    double value = (double)bytes;
    for (; value >= 1023.5; unit++)
        value /= 1024;
    unsigned tenths = (unsigned)((value * 20 + 1) / 2);
    if (unit && tenths < 1000)
        os_format(size.text, sizeof size.text, "%u.%u %s", tenths / 10, tenths % 10, units[unit]);
    else
        os_format(size.text, sizeof size.text, "%u %s", (unsigned)((value * 2 + 1) / 2), units[unit]);
    return size;
}

size_t stats_summarize(char *out, size_t capacity, const struct job_totals *totals)
{
    const struct counters *counters = &totals->sum.counters;
    /* Processes with memory to spare report their size only as they end, so their overlap is not seen. */
    const char *bound = totals->processes > 1 ? "at least " : "";
    size_t used = os_format(out, capacity, "memstretch: limit %s, peak %s%s, would have needed %s%s (%lu process%s)\n",
                            stats_size_text(totals->limit_bytes).text, bound, stats_size_text(totals->peak_bytes).text,
                            bound, stats_size_text(totals->needed_peak_bytes).text, totals->processes,
                            totals->processes == 1 ? "" : "es");
    uint64_t raw = counters->pages_compressed * PAGE_BYTES, packed = counters->bytes_compressed_to;
    used += os_format(out + used, capacity - used, "memstretch: compressed %s",
                      raw ? stats_size_text(raw).text : "nothing");
    if (raw && packed)
        used += os_format(out + used, capacity - used, " at a ratio of %lu.%lu to 1", raw / packed,
                          raw % packed * 10 / packed);
    used += os_format(out + used, capacity - used, "; swap: %s written, %s read\n",
                      stats_size_text(totals->sum.swap_bytes_written).text,
                      stats_size_text(totals->sum.swap_bytes_read).text);
    uint64_t milliseconds = counters->fault_nanoseconds / MILLISECOND;
    used +=
        os_format(out + used, capacity - used, "memstretch: %lu faults on evicted pages; %lu.%03lu s spent in faults\n",
                  counters->faults, milliseconds / 1000, milliseconds % 1000);
    uint64_t tenths = counters->parked_nanoseconds / (100 * MILLISECOND);
    if (counters->parkings)
        used += os_format(out + used, capacity - used,
                          "memstretch: load control parked processes %lu time%s, for %lu.%lu s in all\n",
                          counters->parkings, counters->parkings == 1 ? "" : "s", tenths / 10, tenths % 10);
    return used;
}
