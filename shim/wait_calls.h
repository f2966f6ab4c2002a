#pragma once

#include "shim/guard.h"

call_handler call_wait, call_suspend;
