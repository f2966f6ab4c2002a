/* Recognises a call that names one of the files in /proc in which the program would notice us. */
#pragma once

#include "shim/calls/call.h"

enum own_file {
    OWN_FILE_NONE,
    OWN_FILE_OF_THREADS,  /* task, stat or status */
    OWN_FILE_OF_MAPPINGS, /* maps or smaps */
};

enum own_file own_file_named_by(const struct call *call);
