#include "shim/settings_parse.h"

#include "os/message.h"
#include "os/proc.h"

#include <string.h>

/* Smaller sizes are surely a forgotten unit: a swap file is written in large batches, and a cache needs a few cells. */
#define SMALLEST_SWAP_BYTES MIB
#define SMALLEST_CACHE_BYTES (64 * KIB)
/* A complaint quotes this much of a value, so that the advice after it still fits. */
#define QUOTED_BYTES 80
#define BLANKS " \t"
#define DIGITS "0123456789"

struct number {
    uint64_t whole;
    const char *fraction;
    size_t fraction_digits;
    const char *suffix;
};

static int parse_number(const char *text, struct number *number)
{
    *number = (struct number){0};
    text += strspn(text, BLANKS);
    int error = *text == '.' ? 0 : os_parse_decimal(&text, &number->whole);
    if (error)
        return error == -ERANGE ? error : -EINVAL;
    if (*text == '.') {
        number->fraction = ++text;
        number->fraction_digits = strspn(text, DIGITS);
        if (!number->fraction_digits)
            return -EINVAL;
        text += number->fraction_digits;
    }
    number->suffix = text + strspn(text, BLANKS);
    return 0;
}

/* Multiplies, rounding down. */
static int scale(const struct number *number, uint64_t unit, uint64_t *product)
{
    uint64_t part = 0;
    for (size_t i = number->fraction_digits; i > 0; i--)
        part = (part + (uint64_t)(number->fraction[i - 1] - '0') * unit) / 10;
    if (number->whole > (INT64_MAX - part) / unit)
        return -ERANGE;
    *product = number->whole * unit + part;
    return 0;
}

/* Moves past the next character if it is one of `set`. */
static bool skip_one(const char **text, const char *set)
{
    bool found = **text && strchr(set, **text);
    *text += found;
    return found;
}

static bool is_blank(const char *text)
{
    return !text[strspn(text, BLANKS)];
}

int settings_parse_size(const char *text, uint64_t *bytes)
{
    static const char *const units[] = {"kK", "mM", "gG", "tT", "pP", "eE"};
    struct number number;
    int error = parse_number(text, &number);
    if (error)
        return error;
    uint64_t unit = 1;
    for (size_t i = 0; i < COUNT_OF(units) && unit == 1; i++)
        if (skip_one(&number.suffix, units[i]))
            unit = KIB << (10 * i);
    if (unit > 1)
        skip_one(&number.suffix, "iI");
    skip_one(&number.suffix, "bB");
    if (!is_blank(number.suffix) || (unit == 1 && number.fraction))
        return -EINVAL;
    return scale(&number, unit, bytes);
}

static bool parse_percentage(const char *text, uint64_t *share)
{
    struct number number;
    return parse_number(text, &number) == 0 && skip_one(&number.suffix, "%") && is_blank(number.suffix) &&
           scale(&number, WHOLE_SHARE / 100, share) == 0 && *share > 0 && *share <= WHOLE_SHARE;
}

/* What follows `prefix`, or NULL if the text does not start with it. */
static const char *after(const char *text, const char *prefix)
{
    size_t length = strlen(prefix);
    return strncmp(text, prefix, length) == 0 ? text + length : NULL;
}

/* One variable on its way into the settings. A reader returns false after it has complained. */
struct reading {
    const struct option *option;
    const char *value;
    struct settings *settings;
    struct settings_request *request;
};

struct option {
    const char *name;
    bool (*read)(const struct reading *reading);
    const char *values;
};

static bool complain(const struct reading *reading, const char *problem, const char *takes)
{
    os_format(reading->request->complaint, sizeof reading->request->complaint, "%s='%.*s%s' %s; it takes %s",
              reading->option->name, QUOTED_BYTES, reading->value, strlen(reading->value) > QUOTED_BYTES ? "..." : "",
              problem, takes);
    return false;
}

static bool read_size(const struct reading *reading, const char *text, uint64_t least, const char *takes,
                      uint64_t *bytes)
{
    int error = settings_parse_size(text, bytes);
    if (error == -ERANGE)
        return complain(reading, "is too large", takes);
    if (error)
        return complain(reading, strchr(text, ',') ? "is ambiguous with a comma" : "is not valid", takes);
    return *bytes >= least || complain(reading, "is too small", takes);
}

/* Finds the value among the option's alternatives. */
static bool read_choice(const struct reading *reading, unsigned *choice)
{
    const char *at = reading->option->values;
    for (*choice = 0; *at; ++*choice) {
        size_t length = strcspn(at, "|");
        if (strncmp(at, reading->value, length) == 0 && !reading->value[length])
            return true;
        at += length + (at[length] == '|');
    }
    return complain(reading, "is not valid", reading->option->values);
}

static bool read_path(const struct reading *reading, const char *takes)
{
    if (!*reading->value)
        return complain(reading, "is empty", takes);
    return strlen(reading->value) < PATH_MAX || complain(reading, "is too long", takes);
}

static bool read_limit(const struct reading *reading)
{
    reading->request->limit = reading->value;
    if (parse_percentage(reading->value, &reading->request->limit_share))
        return true;
    reading->request->limit_share = 0;
    return read_size(reading, reading->value, SMALLEST_LIMIT_BYTES,
                     "a size of at least 8M, such as 512M or 1.5G, or a percentage up to 100%",
                     &reading->settings->limit_bytes);
}

static bool read_swap_directory(const struct reading *reading)
{
    reading->request->swap_directory = reading->value;
    return read_path(reading, "a writable directory");
}

static bool read_swap_max(const struct reading *reading)
{
    uint64_t *bytes = &reading->settings->swap_max;
    return (settings_parse_size(reading->value, bytes) == 0 && *bytes == 0) ||
           read_size(reading, reading->value, SMALLEST_SWAP_BYTES,
                     "a size of at least 1M, such as 512M or 1.5G, or 0 for no swap file", bytes);
}

/* Defines the reader of an option that is a choice. `result` is an expression of `choice`. */
#define CHOICE_READER(name, field, result)          \
    static bool name(const struct reading *reading) \
    {                                               \
        unsigned choice;                            \
        if (!read_choice(reading, &choice))         \
            return false;                           \
        reading->settings->field = (result);        \
        return true;                                \
    }

CHOICE_READER(read_codec, codec, (enum codec)choice)
CHOICE_READER(read_named_policy, policy, (enum policy_kind)choice)
CHOICE_READER(read_cell_pages, cell_pages, 1U << choice)
CHOICE_READER(read_file_pages, file_pages, choice == 0)
CHOICE_READER(read_clean_pages, clean_pages, (enum clean_choice)choice)
CHOICE_READER(read_engine, engine, (enum engine_choice)choice)
CHOICE_READER(read_io_uring, io_uring, choice == 0)
CHOICE_READER(read_stress, stress, choice == 0)

static bool read_policy(const struct reading *reading)
{
    const char *size = after(reading->value, "static:");
    if (!size)
        return read_named_policy(reading);
    reading->settings->policy = POLICY_STATIC;
    return read_size(reading, size, SMALLEST_CACHE_BYTES, "static: with a size of at least 64K, such as static:100M",
                     &reading->settings->static_bytes);
}

static bool read_stats(const struct reading *reading)
{
    os_format(reading->settings->stats, sizeof reading->settings->stats, "%s", reading->value);
    return read_path(reading, "- or the path of a file");
}

static bool read_sites(const struct reading *reading)
{
    unsigned choice;
    if (!read_choice(reading, &choice))
        return false;
    reading->settings->sites = choice == 0;
    return true;
}

static const struct option options[] = {
#define OPTION(name, reader, values, default_value, help) {SETTINGS_PREFIX #name, reader, values},
#include "shim/options.def"
#undef OPTION
};

static const char *value_of(const char *entry, const char *name)
{
    const char *rest = after(entry, name);
    return rest && *rest == '=' ? rest + 1 : NULL;
}

/* The first of two entries with one name counts, as for getenv. */
static const char *look_up(char *const *environment, const char *name)
{
    for (; environment && *environment; environment++) {
        const char *value = **environment == *name ? value_of(*environment, name) : NULL;
        if (value)
            return value;
    }
    return NULL;
}

int settings_parse(struct settings *settings, struct settings_request *request, char *const *environment)
{
    *settings = (struct settings){.swap_max = UINT64_MAX, .cell_pages = 2, .file_pages = true};
    *request = (struct settings_request){
        .limit_share = WHOLE_SHARE,
        .tmpdir = look_up(environment, "TMPDIR"),
        /* A launcher inside a job brings new settings, and asks for them to be checked. */
        .descendant = look_up(environment, SETTINGS_PREFIX "_JOB") && !look_up(environment, SETTINGS_PREFIX "_CHECK"),
    };
    for (size_t i = 0; i < COUNT_OF(options); i++) {
        struct reading reading = {&options[i], look_up(environment, options[i].name), settings, request};
        if (reading.value && !options[i].read(&reading))
            return -EINVAL;
    }
    return 0;
}

bool settings_is_unknown(const char *entry)
{
    const char *name = after(entry, SETTINGS_PREFIX);
    if (!name || *name == '_')
        return false;
    for (size_t i = 0; i < COUNT_OF(options); i++)
        if (value_of(entry, options[i].name))
            return false;
    return true;
}
