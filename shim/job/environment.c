#include "shim/job/environment.h"

#include "os/message.h"
#include "os/path.h"
#include "shim/job/installation.h"
#include "shim/job/ticket.h"
#include "shim/settings/allocation.h"
#include "shim/settings/settings.h"
#include "shim/settings/settings_parse.h"
#include "shim/task/copy.h"
#include "shim/task/tasks.h"

#include <string.h>
#include <unistd.h>

#define PREFIX "MEMSTRETCH_"
#define MARKER "MEMSTRETCH__JOB="
#define LIMIT PREFIX "LIMIT="
#define PRELOAD "LD_PRELOAD="
/* Open MPI's ranks read each other's memory from outside, where evicted pages are missing, unless told not to. */
#define SINGLE_COPY "OMPI_MCA_btl_vader_single_copy_mechanism="
#define NO_SINGLE_COPY SINGLE_COPY "emulated"
/* With an auditor, the dynamic linker sets aside too little thread-local storage for jemalloc's. It reads every
 * GLIBC_TUNABLES entry, so ours does not hide the program's. */
#define MORE_STORAGE "GLIBC_TUNABLES=glibc.rtld.optional_static_tls=4096"
#define MOST_SETTINGS 32
#define MOST_OTHERS 24
/* With the marker, the NULL and each of the other entries that environment_for_exec may add. */
#define MOST_ADDED (MOST_SETTINGS + 7 + LOAD_ORDER_ENTRIES)
#define MOST_PRELOAD (2 * PATH_MAX)

struct setting {
    const char *given;  /* as the program sees it, if it does */
    const char *passed; /* as descendants need it: paths are absolute */
    size_t name_bytes;  /* with the '=' */
};

static struct setting settings[MOST_SETTINGS];
static size_t setting_count;
static char **first_environment; /* we start before libc has set `environ` */
static char program_name[64];
static char texts[8 * PATH_MAX];
static size_t texts_used;

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

/* Programs overwrite their environment to set their title, so what is needed later is copied. */
static const char *keep(const char *name, size_t name_bytes, const char *value)
{
    char *kept = texts + texts_used;
    size_t room = sizeof texts - texts_used;
    size_t length = os_format(kept, room, "%.*s%s", (int)name_bytes, name, value);
    if (length + 2 >= room)
        os_refuse("the " PREFIX " variables are too long");
    texts_used += length + 1;
    return kept;
}

static struct setting *setting_named(const char *entry)
{
    for (struct setting *setting = settings; setting < settings + setting_count; setting++)
        if (strncmp(entry, setting->passed, setting->name_bytes) == 0)
            return setting;
    return NULL;
}

static bool is_unset(const char *entry)
{
    const char *equals = strchr(entry, '=');
    return equals && settings_is_empty(equals + 1);
}

static void note(const char *entry, bool appended)
{
    const char *equals = starts_with(entry, PREFIX) ? strchr(entry, '=') : NULL;
    struct setting *setting = equals ? setting_named(entry) : NULL;
    if (!equals || (setting && !appended) || (!setting && setting_count == MOST_SETTINGS))
        return;
    if (is_unset(entry) && !starts_with(entry, PREFIX "_"))
        return;
    size_t name_bytes = (size_t)(equals + 1 - entry);
    const char *kept = keep(entry, name_bytes, equals + 1);
    if (!setting) {
        setting = &settings[setting_count++];
        *setting = (struct setting){appended ? NULL : kept, NULL, name_bytes};
    }
    setting->passed = kept;
}

/* A descendant may have another directory and another HOME, so it gets a path as this process has settled it. */
static void pass_on_path(const char *name, const char *path)
{
    struct setting *setting = setting_named(name);
    if (setting && path[0] == '/' && strcmp(setting->passed + setting->name_bytes, path) != 0)
        setting->passed = keep(name, setting->name_bytes, path);
}

/* Adds to `loaded` the variables without our prefix that the settings depend on or warn of. Returns how many. */
static size_t pick_others(char **environment, char *loaded[MOST_OTHERS])
{
    size_t count = 0;
    for (char **entry = environment; *entry && count < MOST_OTHERS; entry++)
        if (starts_with(*entry, "TMPDIR=") || starts_with(*entry, "HOME=") || allocation_uses(*entry) ||
            (settings_is_unknown(*entry) && !starts_with(*entry, PREFIX)))
            loaded[count++] = *entry;
    return count;
}

char **environment_start(char **arguments, char **environment)
{
    os_format(program_name, sizeof program_name, "%s", arguments[0] ? os_last_name(arguments[0]) : "the program");

    char **end = environment, **marker = NULL, *loaded[MOST_SETTINGS + MOST_OTHERS + 2] = {0}, limit[48];
    size_t count = pick_others(environment, loaded);
    for (; *end; end++)
        marker = starts_with(*end, MARKER) ? end : marker;
    first_environment = environment;
    const char *ticket = marker ? *marker + strlen(MARKER) : NULL;
    /* An unmanaged program in between may have put variables of its own after ours. */
    for (char **entry = marker; marker && entry < end; entry++)
        if ((end - marker) % 2 ||
            (!starts_with(*entry, PREFIX) && !starts_with(*entry, PRELOAD) && !starts_with(*entry, MORE_STORAGE)))
            marker = NULL;
    for (char **entry = environment; entry < end; entry++)
        note(*entry, marker && entry >= marker);
    size_t limit_bytes;
    bool limit_is_known = ticket_gives_limit(ticket, &limit_bytes);
    if (limit_is_known) {
        os_format(limit, sizeof limit, LIMIT "%zu", limit_bytes);
        loaded[count++] = limit;
    }
    for (size_t i = 0; i < setting_count; i++)
        if (!limit_is_known || !starts_with(settings[i].passed, LIMIT))
            loaded[count++] = (char *)settings[i].passed;
    settings_load(&process.settings, loaded);
    pass_on_path(PREFIX "SWAP_DIR=", process.settings.swap_path);
    pass_on_path(PREFIX "STATS=", process.settings.stats);
    ticket_redeem(ticket);
    return marker ? marker : end;
}

const char *environment_program_name(void)
{
    return program_name;
}

/* Finds the library, by its file name, in a list of them. */
static char *find_library(char *list, size_t *length)
{
    const char *name = strrchr(installation_library(), '/');
    name = name ? name + 1 : LIBRARY_NAME;
    size_t name_length = strlen(name);
    for (char *item = list; *item; item += *length + (item[*length] != '\0')) {
        *length = strcspn(item, ": ");
        const char *tail = item + *length - name_length;
        if (*length >= name_length && strncmp(tail, name, name_length) == 0 && (tail == item || tail[-1] == '/'))
            return item;
    }
    return NULL;
}

static void remove_library(char *list)
{
    size_t length;
    for (char *item; (item = find_library(list, &length));) {
        length += item[length] != '\0';
        memmove(item, item + length, strlen(item + length) + 1);
    }
}

void environment_leave_job(void)
{
    for (char **entry = environ ? environ : first_environment; entry && *entry; entry++) {
        char text[MOST_PRELOAD];
        if (starts_with(*entry, PRELOAD) && os_format(text, sizeof text, "%s", *entry) < sizeof text - 1) {
            remove_library(text + strlen(PRELOAD));
            copy_out((long)*entry, text, strlen(text) + 1);
        }
    }
}

struct draft {
    char preload[MOST_PRELOAD], joined[MOST_PRELOAD + PATH_MAX], marker[sizeof MARKER + TICKET_BYTES];
    long entries[];
};

struct survey {
    struct draft *draft;
    size_t count, preload_at;
    uint32_t overridden; /* settings that the program has given other values */
    bool new_limit;
    bool is_mpi_rank, sets_single_copy;
    bool has_auditor;
};

static bool survey_entry(struct survey *survey, long entry)
{
    char text[MOST_PRELOAD];
    if (!copy_text(text, sizeof NO_SINGLE_COPY, entry))
        return false;
    survey->has_auditor |= starts_with(text, "LD_AUDIT=");
    survey->is_mpi_rank |= starts_with(text, "OMPI_COMM_WORLD_SIZE=");
    survey->sets_single_copy |= starts_with(text, SINGLE_COPY) || starts_with(text, "OMPI_MCA_smsc=");
    if (starts_with(text, PRELOAD)) {
        survey->preload_at = survey->count;
        return copy_text(survey->draft->preload, sizeof survey->draft->preload, entry);
    }
    if (!starts_with(text, PREFIX) || !copy_text(text, sizeof text, entry) || is_unset(text))
        return true;
    const struct setting *setting = setting_named(text);
    bool inherited = setting && setting->given && strcmp(text, setting->given) == 0;
    if (setting && (!inherited || strcmp(text, setting->passed) == 0))
        survey->overridden |= 1U << (setting - settings);
    survey->new_limit |= starts_with(text, LIMIT) && !inherited;
    return true;
}

static bool survey_all(struct task *task, long given, size_t offset, struct survey *survey)
{
    for (long entry = 0;; survey->count++) {
        char *scratch = task_scratch(task, offset + sizeof(struct draft) + (survey->count + MOST_ADDED) * sizeof entry);
        if (!scratch || (given && !copy_in(&entry, given + (long)(survey->count * sizeof entry), sizeof entry)))
            return false;
        survey->draft = (struct draft *)(scratch + offset);
        survey->draft->entries[survey->count] = entry;
        if (!entry)
            return true;
        if (!survey_entry(survey, entry))
            return false;
    }
}

/* Makes the new environment preload the library, and returns an entry to append for that, or NULL. With `glibc_only`,
 * a musl program that inherits the environment will not find the library. */
static const char *settle_preload(const struct survey *survey, bool glibc_only)
{
    struct draft *draft = survey->draft;
    const char *prefix = glibc_only ? GLIBC_ONLY : "", *library = installation_library();
    char *list = draft->preload + strlen(PRELOAD);
    size_t length;
    char *listed = find_library(list, &length);
    if (listed && glibc_only) {
        /* musl reads the first LD_PRELOAD, so one more at the end would not do. */
        remove_library(listed + length);
        os_format(draft->joined, sizeof draft->joined, PRELOAD "%.*s%s%s%s", (int)(listed - list), list, prefix,
                  library, listed + length);
        draft->entries[survey->preload_at] = (long)draft->joined;
        return NULL;
    }
    if (listed && (listed[0] == '/' || !memchr(listed, '/', length)))
        return NULL;
    remove_library(list);
    os_format(draft->joined, sizeof draft->joined, PRELOAD "%s%s%s%s", prefix, library, *list ? ":" : "", list);
    return draft->joined; /* glibc takes the last */
}

/* A loaded program gets the environment of a plain run, so a list that held only the library goes altogether. */
static void withdraw_preload(struct survey *survey, bool drops_empty_list)
{
    struct draft *draft = survey->draft;
    char *list = draft->preload + strlen(PRELOAD);
    size_t length, at = survey->preload_at;
    if (!find_library(list, &length))
        return;
    remove_library(list);
    draft->entries[at] = (long)draft->preload;
    if (!*list && drops_empty_list)
        memmove(draft->entries + at, draft->entries + at + 1, (survey->count-- - at) * sizeof *draft->entries);
}

long environment_for_exec(struct task *task, long given, struct handover handover)
{
    struct survey survey = {.preload_at = SIZE_MAX};
    if (!survey_all(task, given, handover.scratch_in_use, &survey))
        return given;
    struct draft *draft = survey.draft;
    bool preloads = handover.kind == HANDOVER_TO_LIBRARY || handover.kind == HANDOVER_TO_DESCENDANTS;
    if (survey.preload_at == SIZE_MAX)
        draft->preload[strlen(PRELOAD)] = '\0';
    if (!preloads)
        withdraw_preload(&survey, handover.kind == HANDOVER_TO_LOADER);
    if (handover.kind == HANDOVER_NOTHING)
        return (long)draft->entries;
    if (survey.is_mpi_rank && !survey.sets_single_copy) {
        draft->entries[survey.count++] = (long)NO_SINGLE_COPY;
        draft->entries[survey.count++] = (long)"OMPI_MCA_smsc=^cma";
    }
    long *marker = draft->entries + survey.count, *next = marker;
    char ticket[TICKET_BYTES];
    ticket_issue(ticket, handover.address, survey.new_limit);
    os_format(draft->marker, sizeof draft->marker, MARKER "%s", ticket);
    *next++ = (long)draft->marker;
    const char *preload = preloads ? settle_preload(&survey, handover.kind == HANDOVER_TO_DESCENDANTS) : NULL;
    if (preload)
        *next++ = (long)preload;
    if (preloads && survey.has_auditor)
        *next++ = (long)MORE_STORAGE;
    for (size_t i = 0; i < setting_count; i++)
        if (!(survey.overridden >> i & 1) && !starts_with(settings[i].passed, MARKER))
            *next++ = (long)settings[i].passed;
    if ((next - marker) % 2)
        *next++ = (long)PREFIX "_PAD=";
    for (size_t i = 0; handover.order && i < LOAD_ORDER_ENTRIES; i++)
        *next++ = (long)handover.order->entries[i];
    *next = 0;
    return (long)draft->entries;
}
