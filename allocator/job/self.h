/* This process's own budget, and through it its job and its row. For allocator/ alone; the shim has member.h. */
#pragma once

#include "allocator/job/budget.h"

/* Call the functions of budget.h on it inside the gate. */
struct budget *self_budget(void);

static inline struct membership *self_membership(void)
{
    return &self_budget()->membership;
}

static inline struct job *self_job(void)
{
    return self_membership()->job;
}

/* It changes in the child of a fork, and when the process leaves the job. */
static inline struct member *self_row(void)
{
    return self_membership()->row;
}
