/* Any environment gives either settings that are in range, or a whole complaint. A NUL ends each entry, and the first
 * byte of each picks the option's name that goes before it, if any. */
#include "shim/settings/settings_parse.h"

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MOST_ENTRIES 8

static const char *const names[] = {
    "",
#define OPTION(name, reader, values, default_value, help) SETTINGS_PREFIX #name "=",
#include "shim/settings/options.def"
#undef OPTION
};

static void check(char *const *environment)
{
    static struct settings settings;
    struct settings_request request;
    if (settings_parse(&settings, &request, environment)) {
        assert(strstr(request.complaint, SETTINGS_PREFIX) == request.complaint);
        assert(strlen(request.complaint) < sizeof request.complaint - 1);
        return;
    }
    assert(request.limit_share ? request.limit_share <= WHOLE_SHARE : settings.limit_bytes >= SMALLEST_LIMIT_BYTES);
    assert(settings.limit_bytes <= INT64_MAX && settings.codec < CODEC_COUNT && settings.policy < POLICY_COUNT);
    assert((settings.policy == POLICY_STATIC) == (settings.static_bytes > 0));
    assert(settings.cell_pages == 1 || settings.cell_pages == 2 || settings.cell_pages == 4);
    assert(settings.engine <= ENGINE_USERFAULTFD && settings.clean_pages <= CLEAN_NEVER);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *environment[MOST_ENTRIES + 1] = {0};
    size_t count = 0;
    for (size_t at = 0; at < size && count < MOST_ENTRIES; count++) {
        size_t name = data[at++] % COUNT_OF(names);
        const char *text = (const char *)data + at;
        size_t length = at < size ? strnlen(text, size - at) : 0;
        if (asprintf(&environment[count], "%s%.*s", names[name], (int)length, length ? text : "") < 0)
            abort();
        bool unknown = settings_is_unknown(environment[count]);
        assert(name == 0 || !unknown);
        at += length + 1;
    }
    check(environment);
    while (count)
        free(environment[--count]);
    return 0;
}
