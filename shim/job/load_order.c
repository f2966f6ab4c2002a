#include "shim/job/load_order.h"

#include "os/message.h"
#include "os/proc.h"

#include <string.h>

/* PROGRAM,LOADER,USER,GROUP,NAME/LIBRARY: a name has no slash. */
#define FILES "MEMSTRETCH__LOAD="
#define PATH "MEMSTRETCH__PATH="

void load_order_write(struct load_order_text *text, const struct load_order *order)
{
    os_format(text->entries[0], sizeof *text->entries, FILES "%d,%d,%u,%u,%.*s/%s", order->program, order->loader,
              order->user, order->group, (int)strcspn(order->name, "/"), order->name, order->library);
    os_format(text->entries[1], sizeof *text->entries, PATH "%s", order->path);
}

bool load_order_read(struct load_order *order, char *const entries[LOAD_ORDER_ENTRIES])
{
    if (strncmp(entries[0], FILES, strlen(FILES)) != 0 || strncmp(entries[1], PATH, strlen(PATH)) != 0)
        return false;
    const char *text = entries[0] + strlen(FILES), *slash = strchr(text, '/');
    uint64_t numbers[4];
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++)
        if (!slash || os_parse_decimal(&text, &numbers[i]) < 0 || *text++ != ',')
            return false;
    *order = (struct load_order){.program = (int)numbers[0],
                                 .loader = (int)numbers[1],
                                 .user = (unsigned)numbers[2],
                                 .group = (unsigned)numbers[3]};
    os_format(order->name, sizeof order->name, "%.*s", (int)(slash - text), text);
    order->library = slash + 1;
    order->path = entries[1] + strlen(PATH);
    return true;
}
