#include "allocator/mappings/code.h"

#include "allocator/base/config.h"
#include "allocator/base/gate.h"
#include "allocator/pages/pagemap.h"
#include "allocator/pages/regions.h"
#include "os/memory.h"

#include <stdatomic.h>
#include <sys/mman.h>

/* Code is paged once this share of the limit is mapped. About half of that is ever touched. */
#define WORTHWHILE_DIVISOR 4

static struct {
    atomic_bool is_paged;
    bool is_stopped;
} code;

/* A security policy may forbid it, as systemd's MemoryDenyWriteExecute does. */
static bool can_make_executable(void)
{
    void *page = os_map(PAGE_BYTES);
    bool can = page && os_syscall(SYS_mprotect, page, PAGE_BYTES, PROT_READ | PROT_EXEC) == 0;
    os_unmap(page, PAGE_BYTES);
    return can;
}

/* MAP_DENYWRITE marks the dynamic linker's mappings. */
bool code_is_in_mapping(const long arguments[6])
{
    return (arguments[3] & (MAP_TYPE | MAP_DENYWRITE | MAP_ANONYMOUS)) == (MAP_PRIVATE | MAP_DENYWRITE) &&
           !(arguments[2] & PROT_WRITE) && (size_t)arguments[1] >= LEAST_PAGED_CODE;
}

bool code_wants_paging(void)
{
    gate_require_alone();
    size_t unpaged_bytes = regions_used_bytes(REGION_CODE);
    if (!space_config()->pages_code || code.is_stopped || !unpaged_bytes || !pagemap_is_open() ||
        (!code.is_paged && unpaged_bytes < space_config()->limit_bytes / WORTHWHILE_DIVISOR))
        return false;
    code.is_stopped = !code.is_paged && !can_make_executable();
    code.is_paged = !code.is_stopped;
    return code.is_paged;
}

bool code_is_paged(void)
{
    return code.is_paged;
}

void code_forbid_paging(void)
{
    gate_require_alone();
    code.is_stopped = true;
    code.is_paged = false;
}
