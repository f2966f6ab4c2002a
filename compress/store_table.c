#include "compress/store_table.h"

#include "os/memory.h"

#include <string.h>

/* An emptied table of up to this size is kept, so that one row coming and going costs no system call. */
#define FIRST_BYTES (64 * KIB)

void table_init(struct table *table, size_t row_bytes, size_t *resident_bytes)
{
    *table = (struct table){.row_bytes = row_bytes};
    table->resident_bytes = resident_bytes;
}

static void set_end(struct table *table, uint32_t end)
{
    *table->resident_bytes += page_ceil(end * table->row_bytes) - page_ceil(table->end * table->row_bytes);
    table->end = end;
}

void table_clear(struct table *table)
{
    os_unmap(table->rows, table->mapped_bytes);
    set_end(table, 0);
    table_init(table, table->row_bytes, table->resident_bytes);
}

static uint32_t extend(struct table *table)
{
    uint32_t index = table->end ? table->end : 1;
    if (index == UINT32_MAX)
        return 0;
    if ((index + 1) * table->row_bytes > table->mapped_bytes) {
        size_t bytes = size_max(FIRST_BYTES, page_ceil(table->mapped_bytes + table->mapped_bytes / 2));
        char *rows = os_grow(table->rows, table->mapped_bytes, bytes);
        if (!rows)
            return 0;
        table->rows = rows;
        table->mapped_bytes = bytes;
    }
    set_end(table, index + 1);
    return index;
}

uint32_t table_add(struct table *table)
{
    uint32_t index = table->first_free;
    if (index) {
        char *row = table->rows + index * table->row_bytes;
        memcpy(&table->first_free, row, sizeof index);
        memset(row, 0, sizeof index);
    } else {
        index = extend(table);
    }
    table->live += index != 0;
    return index;
}

void table_remove(struct table *table, uint32_t index)
{
    char *row = table->rows + index * table->row_bytes;
    memset(row, 0, table->row_bytes);
    memcpy(row, &table->first_free, sizeof index);
    table->first_free = index;
    if (--table->live == 0 && table->mapped_bytes > FIRST_BYTES)
        table_clear(table);
}
