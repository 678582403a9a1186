#include "unhex.h"

const char *unhex_version(void) { return "unhex 1"; }
