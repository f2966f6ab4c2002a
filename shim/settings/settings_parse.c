#include "shim/settings/settings_parse.h"

#include "os/message.h"
#include "os/proc.h"

#include <string.h>

/* Smaller sizes are surely a forgotten unit: a swap file is written in large batches, and a cache needs a few cells. */
#define SMALLEST_SWAP_BYTES MIB
#define SMALLEST_CACHE_BYTES (64 * KIB)
/* A complaint quotes this much of a value, so that the advice after it still fits. */
#define QUOTED_BYTES 80
#define TAKES_SWAP_SIZE "a size of at least 1M, such as 512M or 1.5G, or 0 for no swap file"
#define BLANKS " \t"
#define LINE_ENDS "\r\n"
#define QUOTES "\"'"
#define YES "on|true|yes|1"
#define NO "off|false|no|0"
#define DIGITS "0123456789"

struct number {
    uint64_t whole;
    const char *fraction;
    size_t fraction_digits;
    bool has_exponent;
    const char *suffix;
};

/* Moves the point to the right, as the exponent of 2e9 or 2.5e+09 says. An E with no digit after it is a unit. */
static int apply_exponent(const char **text, struct number *number)
{
    if (**text != 'e' && **text != 'E')
        return 0;
    const char *digits = *text + 1 + ((*text)[1] == '+');
    uint64_t exponent = 0;
    if (!strspn(digits, DIGITS))
        return 0;
    if (os_parse_decimal(&digits, &exponent))
        return -ERANGE;
    *text = digits;
    number->has_exponent = true;
    for (; exponent && (number->whole || number->fraction_digits); exponent--) {
        if (number->whole > INT64_MAX / 10)
            return -ERANGE;
        number->whole *= 10;
        if (number->fraction_digits) {
            number->whole += (uint64_t)(*number->fraction++ - '0');
            number->fraction_digits--;
        }
    }
    return 0;
}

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
    error = apply_exponent(&text, number);
    number->suffix = text + strspn(text, BLANKS);
    return error;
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
    if (!is_blank(number.suffix) || (unit == 1 && number.fraction && !number.has_exponent))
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

/* libc's tolower needs a locale, which is not set up yet. */
static int lower(char letter)
{
    return letter >= 'A' && letter <= 'Z' ? letter - 'A' + 'a' : letter;
}

/* What follows the first `length` letters of `word`, in any case, or NULL if the text does not start with them. */
static const char *after_word(const char *text, const char *word, size_t length)
{
    for (size_t i = 0; i < length; i++)
        if (lower(text[i]) != lower(word[i]))
            return NULL;
    return text + length;
}

/* The place of the text among alternatives such as "a|b|c", or -1. */
static int find_word(const char *text, const char *words)
{
    text += strspn(text, BLANKS);
    for (int place = 0; *words; place++) {
        size_t length = strcspn(words, "|");
        const char *rest = after_word(text, words, length);
        if (rest && is_blank(rest))
            return place;
        words += length + (words[length] == '|');
    }
    return -1;
}

static bool is_one_of(const char *text, const char *words)
{
    return find_word(text, words) >= 0;
}

static size_t length_without(const char *text, size_t length, const char *trailing)
{
    while (length && strchr(trailing, text[length - 1]))
        length--;
    return length;
}

/* Finds the value among what an env file leaves around it: a line end, and quotes. Blanks may belong to a path. */
static const char *unwrap(const char *text, size_t *length)
{
    const char *start = text + strspn(text, BLANKS);
    size_t trimmed = length_without(start, strlen(start), BLANKS LINE_ENDS);
    if (trimmed >= 2 && strchr(QUOTES, *start) && start[trimmed - 1] == *start) {
        *length = length_without(start + 1, trimmed - 2, LINE_ENDS);
        return start + 1;
    }
    *length = length_without(text, strlen(text), LINE_ENDS);
    return text;
}

bool settings_is_empty(const char *value)
{
    size_t length;
    value = unwrap(value, &length);
    return !length_without(value, length, BLANKS LINE_ENDS);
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

/* Names what an env file or a template has left in a value that cannot be read. */
static const char *flaw_of(const char *value)
{
    if (strchr(value, '#'))
        return "has a comment, which needs a line of its own";
    if (strchr(value, '$'))
        return "has a variable that nothing has expanded";
    if (value[strcspn(value, QUOTES)])
        return "has a stray quote";
    return "is not valid";
}

static bool read_size(const struct reading *reading, const char *text, uint64_t least, const char *takes,
                      uint64_t *bytes)
{
    int error = settings_parse_size(text, bytes);
    if (error == -ERANGE)
        return complain(reading, "is too large", takes);
    if (error)
        return complain(reading, strchr(text, ',') ? "is ambiguous with a comma" : flaw_of(text), takes);
    return *bytes >= least || complain(reading, "is too small", takes);
}

/* Finds the value among the option's alternatives. YAML turns a bare `off` into `false`, so any word for it will do. */
static bool read_choice(const struct reading *reading, unsigned *choice)
{
    const char *values = reading->option->values;
    int place = find_word(reading->value, values);
    if (place < 0 && is_one_of(reading->value, YES))
        place = find_word("on", values);
    if (place < 0 && is_one_of(reading->value, NO))
        place = find_word(strstr(values, "never") ? "never" : "off", values);
    *choice = (unsigned)place;
    return place >= 0 || complain(reading, flaw_of(reading->value), values);
}

/* A shell leaves ~ alone in --swap-dir=~/x, and so does an env file. */
static bool read_path(const struct reading *reading, char path[PATH_MAX], const char *takes)
{
    const char *value = reading->value, *home = "";
    if (strchr(QUOTES, *value))
        return complain(reading, "has a stray quote", takes);
    if (*value == '~') {
        if (value[1] && value[1] != '/')
            return complain(reading, "starts with ~NAME, which only a shell expands", takes);
        home = reading->request->home;
        if (!home || !*home)
            return complain(reading, "starts with ~, but HOME is not set", takes);
        value++;
    }
    os_format(path, PATH_MAX, "%s%s", home, value);
    return strlen(home) + strlen(value) < PATH_MAX || complain(reading, "is too long", takes);
}

static bool read_limit(const struct reading *reading)
{
    os_format(reading->request->limit, sizeof reading->request->limit, "%s", reading->value);
    if (parse_percentage(reading->value, &reading->request->limit_share))
        return true;
    reading->request->limit_share = 0;
    return read_size(reading, reading->value, SMALLEST_LIMIT_BYTES,
                     "a size of at least 8M, such as 512M or 1.5G, or a percentage up to 100%",
                     &reading->settings->limit_bytes);
}

static bool read_swap_directory(const struct reading *reading)
{
    reading->request->swap_directory = reading->settings->swap_path;
    return read_path(reading, reading->settings->swap_path, "a writable directory");
}

static bool read_size_or_none(const struct reading *reading, uint64_t least, const char *takes, uint64_t *bytes)
{
    *bytes = 0;
    return is_one_of(reading->value, NO "|none") || (settings_parse_size(reading->value, bytes) == 0 && *bytes == 0) ||
           read_size(reading, reading->value, least, takes, bytes);
}

static bool read_swap_max(const struct reading *reading)
{
    return read_size_or_none(reading, SMALLEST_SWAP_BYTES, TAKES_SWAP_SIZE, &reading->settings->swap_max);
}

static bool read_job_swap_max(const struct reading *reading)
{
    return read_size_or_none(reading, SMALLEST_SWAP_BYTES, TAKES_SWAP_SIZE, &reading->settings->job_swap_max);
}

static bool read_show_memory(const struct reading *reading)
{
    return read_size_or_none(reading, SMALLEST_LIMIT_BYTES, "a size of at least 8M, such as 8G, or off",
                             &reading->settings->shown_bytes);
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
CHOICE_READER(read_guard, guard, (enum guard_choice)choice)
CHOICE_READER(read_loader, loader, (enum loader_choice)choice)
CHOICE_READER(read_load_control, load_control, choice == 0)
CHOICE_READER(read_io_uring, io_uring, choice == 0)
CHOICE_READER(read_sites, sites, choice == 0)
CHOICE_READER(read_stress, stress, choice == 0)

static bool read_policy(const struct reading *reading)
{
    const char *size = after_word(reading->value + strspn(reading->value, BLANKS), "static:", strlen("static:"));
    if (!size)
        return read_named_policy(reading);
    reading->settings->policy = POLICY_STATIC;
    return read_size(reading, size, SMALLEST_CACHE_BYTES, "static: with a size of at least 64K, such as static:100M",
                     &reading->settings->static_bytes);
}

static bool read_stats(const struct reading *reading)
{
    if (is_one_of(reading->value, NO "|none"))
        return true;
    if (!is_one_of(reading->value, YES "|-"))
        return read_path(reading, reading->settings->stats, "- or the path of a file");
    reading->settings->stats[0] = '-';
    return true;
}

static const struct option options[] = {
#define OPTION(name, reader, values, default_value, help) {SETTINGS_PREFIX #name, reader, values},
#include "shim/settings/options.def"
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

static bool read_option(const struct option *option, const char *text, struct settings *settings,
                        struct settings_request *request)
{
    char value[PATH_MAX];
    size_t length;
    text = unwrap(text, &length);
    os_format(value, sizeof value, "%.*s", (int)length, text);
    struct reading reading = {option, value, settings, request};
    return length < sizeof value ? option->read(&reading) : complain(&reading, "is too long", option->values);
}

int settings_parse(struct settings *settings, struct settings_request *request, char *const *environment)
{
    *settings = (struct settings){
        .swap_max = UINT64_MAX,
        .job_swap_max = UINT64_MAX,
        .cell_pages = 2,
        .file_pages = true,
        .load_control = true,
        .only_checks = look_up(environment, SETTINGS_PREFIX "_CHECK") != NULL,
    };
    *request = (struct settings_request){
        .limit_share = WHOLE_SHARE,
        .tmpdir = look_up(environment, "TMPDIR"),
        .home = look_up(environment, "HOME"),
    };
    /* A launcher inside a job brings new settings, and asks for them to be checked. */
    request->descendant = look_up(environment, SETTINGS_PREFIX "_JOB") && !settings->only_checks;
    for (size_t i = 0; i < COUNT_OF(options); i++) {
        const char *text = look_up(environment, options[i].name);
        if (text && !settings_is_empty(text) && !read_option(&options[i], text, settings, request))
            return -EINVAL;
    }
    settings->swap_max = settings->job_swap_max ? settings->swap_max : 0;
    if (settings->guard != GUARD_SECCOMP || settings->loader != LOADER_NEVER)
        return 0;
    os_format(request->complaint, sizeof request->complaint,
              SETTINGS_PREFIX "LOADER='never' rules out " SETTINGS_PREFIX "GUARD='seccomp'; it takes auto or always");
    return -EINVAL;
}

bool settings_is_unknown(const char *entry)
{
    const char *name = after_word(entry, SETTINGS_PREFIX, strlen(SETTINGS_PREFIX));
    if (!name || *name == '_')
        return false;
    bool resembles = after(entry, SETTINGS_PREFIX) != NULL;
    for (size_t i = 0; i < COUNT_OF(options); i++) {
        if (value_of(entry, options[i].name))
            return false;
        const char *rest = after_word(entry, options[i].name, strlen(options[i].name));
        resembles |= rest && *rest == '=';
    }
    return resembles;
}
