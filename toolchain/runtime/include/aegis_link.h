/* A link without the runtime fails on this name, which says what to do. The section is not loaded. */
#ifdef __linux__
__asm__(".hidden __aegis_link_with_aegis_cc_or_add_the_library_from_aegis_ld_print_runtime\n"
        ".pushsection .aegis.needs, \"\", %progbits\n"
        ".long __aegis_link_with_aegis_cc_or_add_the_library_from_aegis_ld_print_runtime\n"
        ".popsection");
#endif
