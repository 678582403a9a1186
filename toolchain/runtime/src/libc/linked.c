/* A static link asks for this table, since it has neither versions nor a way to look a name up. */
#ifdef __linux__
#include "indirect.h"

void (*const __aegis_libc_linked[])(void) = {
#define TARGET(name, shape, rules, version) IS_RECENT(version) && version != ALWAYS ? target_##name : 0,
#include "targets.h"
};

void (*const *__aegis_libc_recent)(void) = __aegis_libc_linked;
#endif
