#include "shim/task/process.h"

struct process process;
