/* The code that follows this header may run as a copy, at another address, after its library has been unloaded
 * (see observe/copy.c). So it may use nothing but other resident code, __aegis_own_observer and what that points to:
 * no constant table, no thread-local, and no function of the C library or the compiler's. A test holds it to that. */
#ifdef AEGIS_LIBRARY
#pragma clang section text = "aegis_resident"
#endif
