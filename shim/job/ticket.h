/* How a process finds its job again after an exec: the value of the marker in its environment. */
#pragma once

#include "allocator/job/joining.h"

#define TICKET_BYTES 160

/* Joins the job that the ticket names; with none, or if that job is gone, starts one. Settles the limit. */
void ticket_redeem(const char *ticket);
/* Whether the ticket leaves the limit to the job, so that the settings need not work one out. */
bool ticket_gives_limit(const char *ticket, size_t *limit);
/* `new_limit`: the program has given the next one another limit. */
void ticket_issue(char ticket[TICKET_BYTES], struct job_address address, bool new_limit);
