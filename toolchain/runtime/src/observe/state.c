#include "observer.h"

THREAD_LOCAL unsigned __aegis_calls_in_allocator;
struct observer __aegis_own_observer;
#ifdef AEGIS_LIBRARY
struct observer *__aegis_observer = &__aegis_own_observer;
#endif
