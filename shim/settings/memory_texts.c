#include "shim/settings/memory_texts.h"

#include "os/message.h"
#include "os/proc.h"
#include "os/sys.h"

#include <string.h>

static const struct figure {
    const char *file, *label; /* the line's start */
    uint64_t unit;
    bool is_free; /* it follows the total that comes before it */
} figures[] = {
    {"meminfo", "MemTotal:", KIB, false},
    {"meminfo", "MemFree:", KIB, true},
    {"meminfo", "MemAvailable:", KIB, true},
    {"memory.max", "", 1, false},
    {"memory.high", "", 1, false},
    {"memory.limit_in_bytes", "", 1, false},
    {"memory.memsw.limit_in_bytes", "", 1, false},
    {"memory.stat", "hierarchical_memory_limit ", 1, false},
    {"memory.stat", "hierarchical_memsw_limit ", 1, false},
};

/* With no line, any figure of the file. */
static const struct figure *find_figure(const char *name, const char *line)
{
    for (const struct figure *figure = figures; figure < figures + COUNT_OF(figures); figure++)
        if (strcmp(figure->file, name) == 0 && (!line || strncmp(line, figure->label, strlen(figure->label)) == 0))
            return figure;
    return NULL;
}

bool memory_text_is_known(const char *name)
{
    return find_figure(name, NULL) != NULL;
}

size_t memory_text_raise(const char *name, const char *text, uint64_t bytes, char *out, size_t capacity)
{
    size_t length = os_format(out, capacity, "%s", "");
    uint64_t raised_by = 0, value;
    while (*text) {
        const char *end = text + strcspn(text, "\n");
        end += *end == '\n';
        const struct figure *figure = find_figure(name, text);
        const char *number = figure ? text + strlen(figure->label) : end;
        number += figure ? strspn(number, " ") : 0;
        const char *rest = number;
        if (figure && os_parse_decimal(&rest, &value) == 0) {
            raised_by = figure->is_free ? raised_by : size_minus(bytes / figure->unit, value);
            length +=
                os_format(out + length, capacity - length, "%.*s%lu", (int)(number - text), text, value + raised_by);
            text = rest;
        }
        length += os_format(out + length, capacity - length, "%.*s", (int)(end - text), text);
        text = end;
    }
    return length;
}
