/* Mappings are budgeted, and addresses and tables grow with use. */
#include "tests/programs/inside_limit.h"

PROGRAM_SUITE(address_space);

SAME_INSIDE_LIMIT(address_space, few_mappings_left)
SAME_INSIDE_LIMIT(address_space, terabytes_reserved)
SAME_INSIDE_LIMIT(address_space, terabytes_writable)

/* Enough memory for more islands than the kernel allows mappings. */
Test(address_space, every_other_page)
{
    expect_same_inside("$SCENARIOS/address_space every_other_page", "MEMSTRETCH_LIMIT=160M", 160 << 20);
}

Test(address_space, under_ulimit)
{
    expect_same_inside("prlimit --as=268435456 $SCENARIOS/address_space under_ulimit", TIGHT, TIGHT_BYTES);
}

Test(address_space, freed_addresses_return_under_ulimit)
{
    expect_same("prlimit --as=268435456 $SCENARIOS/address_space freed_addresses_return_under_ulimit", TIGHT);
}
