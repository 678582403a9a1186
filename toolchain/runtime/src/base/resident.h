/* The code that follows this header may run as a copy, at another address, after its library has been unloaded
 * (see observe/copy.c). So it may use nothing but other resident code, __aegis_own_observer and what that points to:
 * no constant table, no thread-local, and no function of the C library or the compiler's. A test holds it to that. */
#ifdef AEGIS_LIBRARY
#pragma clang section text = "aegis_resident"
/* Each file labels its own part of the section, since GNU ld lists __start_ and __stop_ symbols among a library's exports. */
#define RESIDENT_LABEL(name) ".globl " name "\n.hidden " name "\n" name ":\n"
#define RESIDENT_PART(part) \
    __asm__(".pushsection aegis_resident, \"ax\", %progbits\n" RESIDENT_LABEL("__aegis_" #part "_begin") \
            ".subsection 1\n" RESIDENT_LABEL("__aegis_" #part "_end") ".popsection")
#else
#define RESIDENT_PART(part) _Static_assert(1, "")
#endif
