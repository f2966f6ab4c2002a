/* The entry of every signal that is caught: a trapped system call, a fault, or a signal for the program. It runs on the
 * task's own stack, and may interrupt our own code. */
#pragma once

#include "shim/signals/actions.h"

signal_entry entry_of_signal;
