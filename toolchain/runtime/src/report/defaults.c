#include "options.h"

/* A link whose policy has report_options defines it again. */
__attribute__((weak)) const char __aegis_default_options[] = "";
