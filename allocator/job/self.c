#include "allocator/job/self.h"

struct budget *self_budget(void)
{
    static struct budget budget;
    return &budget;
}
