/* Recognises a call that names one of the files in /proc in which the program would notice us. */
#pragma once

#include "shim/calls/call.h"

enum own_file {
    OWN_FILE_NONE,
    OWN_FILE_OF_THREADS,  /* task, stat or status */
    OWN_FILE_OF_MAPPINGS, /* maps or smaps */
    OWN_FILE_OF_PROGRAM,  /* exe, perhaps of another process */
};

/* The path of a call that opens a file or looks at it. */
struct named_path {
    int directory;
    long *address; /* the argument; NULL for any other call */
    bool opens;
};

struct named_path own_files_path_of(struct call *call);
enum own_file own_file_at(struct named_path named);
