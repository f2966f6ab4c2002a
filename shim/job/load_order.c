#include "shim/job/load_order.h"

#include "os/message.h"
#include "os/proc.h"

#include <string.h>

/* PROGRAM,LOADER,NAME/LIBRARY: a name has no slash. */
#define FILES "MEMSTRETCH__LOAD="
#define PATH "MEMSTRETCH__PATH="

void load_order_write(struct load_order_text *text, const struct load_order *order)
{
    os_format(text->entries[0], sizeof *text->entries, FILES "%d,%d,%.*s/%s", order->program, order->loader,
              (int)strcspn(order->name, "/"), order->name, order->library);
    os_format(text->entries[1], sizeof *text->entries, PATH "%s", order->path);
}

static bool read_descriptor(const char **text, int *descriptor)
{
    uint64_t number;
    if (os_parse_decimal(text, &number) < 0 || number > INT_MAX || *(*text)++ != ',')
        return false;
    *descriptor = (int)number;
    return true;
}

bool load_order_read(struct load_order *order, char *const entries[LOAD_ORDER_ENTRIES])
{
    if (strncmp(entries[0], FILES, strlen(FILES)) != 0 || strncmp(entries[1], PATH, strlen(PATH)) != 0)
        return false;
    const char *text = entries[0] + strlen(FILES), *slash = strchr(text, '/');
    if (!slash || !read_descriptor(&text, &order->program) || !read_descriptor(&text, &order->loader))
        return false;
    os_format(order->name, sizeof order->name, "%.*s", (int)(slash - text), text);
    order->library = slash + 1;
    order->path = entries[1] + strlen(PATH);
    return true;
}
