#include "shim/job/ticket.h"

#include "os/message.h"
#include "os/proc.h"
#include "shim/task/process.h"

#include <fcntl.h>

enum field {
    JOB_ID,
    DESCRIPTOR, /* 0 for none */
    KEEPER_PID,
    KEEPER_DESCRIPTOR,
    ROW,
    GROUP,
    LIMIT, /* of the group, or of the job */
    NEW_LIMIT,
    FIELDS
};

static bool parse(const char *ticket, uint64_t fields[FIELDS])
{
    for (int i = 0; i < FIELDS; i++)
        if (!ticket || os_parse_decimal(&ticket, &fields[i]) < 0 || *ticket++ != (i + 1 < FIELDS ? ',' : '\0'))
            return false;
    return true;
}

bool ticket_gives_limit(const char *ticket, size_t *limit)
{
    uint64_t fields[FIELDS];
    if (!parse(ticket, fields) || fields[NEW_LIMIT])
        return false;
    *limit = fields[LIMIT];
    return true;
}

static struct job_address address_in(const uint64_t fields[FIELDS])
{
    return (struct job_address){
        fields[JOB_ID], (int)fields[DESCRIPTOR], (int)fields[KEEPER_PID], (int)fields[KEEPER_DESCRIPTOR],
        fields[ROW],    (int)fields[GROUP]};
}

void ticket_redeem(const char *ticket)
{
    struct settings *settings = &process.settings;
    uint64_t fields[FIELDS];
    if (parse(ticket, fields)) {
        bool is_lower = settings->limit_bytes < fields[LIMIT];
        settings->limit_bytes = size_min(settings->limit_bytes, fields[LIMIT]);
        if (joining_rejoin(address_in(fields), settings->limit_bytes, is_lower))
            return;
    }
    if (joining_start_job(settings->limit_bytes, settings->limit_share) < 0)
        os_refuse("no memory to start in");
}

void ticket_issue(char ticket[TICKET_BYTES], struct job_address address, bool new_limit)
{
    os_format(ticket, TICKET_BYTES, "%lu,%d,%d,%d,%zu,%d,%zu,%d", address.id, address.descriptor, address.keeper_pid,
              address.keeper_descriptor, address.row, address.group, process.settings.limit_bytes, new_limit);
}
