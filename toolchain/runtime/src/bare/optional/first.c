/* Goes first on the link line, so that .data and .bss begin with no object of the program's.
 * Otherwise a start-up table's pointer to either section would get the bounds of one variable. */
#define FIRST(name, flags) __asm__(".section ." #name "," flags "\n.globl __aegis_first_" #name "\n.hidden __aegis_first_" #name \
                                   "\n__aegis_first_" #name ":\n.zero 1\n.text")

FIRST(data, "\"aw\",%progbits");
FIRST(bss, "\"aw\",%nobits");
#ifdef __riscv
FIRST(sdata, "\"aw\",%progbits");
FIRST(sbss, "\"aw\",%nobits");
#endif
