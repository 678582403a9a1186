/* Answers the same questions as driver.ml, with the real headers, which the test includes first. */
#include <setjmp.h>
#include <stdio.h>
#include <string.h>

static jmp_buf refused;

/* Every way in which a check can fail leads here. */
__attribute__((used)) static void refuse(void) { longjmp(refused, 1); }

void __aegis_miss(const aegis_site *site, aegis_word address, aegis_word base, aegis_word size) { refuse(); }
void __aegis_miss_range(const aegis_site *site, aegis_word address, aegis_word base, aegis_word size, aegis_word length) {
    refuse();
}
#undef aegis_stop
#define aegis_stop(text) refuse()
#ifdef AEGIS_NO_RED_ZONE
__asm__(".text; __aegis_x86_stub_outside: xor %r11d, %r11d; ret\n"
        "__aegis_x86_stub_miss: __aegis_x86_stub_check: __aegis_x86_stub_range: __aegis_x86_stub_described: __aegis_x86_miss_here:"
        "and $-16, %rsp; call refuse");
#endif

/* The x86-64 forms that are calls take the place of the others, and run the runtime's own entries. */
#if defined CALLED || defined FOUND
__asm__(".macro begin name; \\name: .cfi_startproc; .endm\n"
        ".macro end name; .cfi_endproc; .endm\n"
        ".macro entry name, rest:vararg; \\name: jmp __aegis_x86_miss_here; .endm\n"
        "__aegis_x86_recover: mov found(%rip), %rax; mov found + 8(%rip), %rdx; ret");
#include "x86_64_macros.h"
#include "x86_64_called.h"
__attribute__((used)) static aegis_bounds found;
aegis_heap_view __aegis_heap; /* empty, so that every look-up gives `found` */
aegis_shadow_view __aegis_shadow;
__thread aegis_bounds __aegis_pending_free;
#define aegis_check_byte aegis_check_packed
#define aegis_check_range_packed aegis_check_range_called
#endif
#ifdef CALLED
#define aegis_check_packed aegis_check_called
#define aegis_describe aegis_describe_called
#elif defined FOUND
#define FIND(macro, ...) ({ volatile aegis_bounds *to = &found; to->base = base, to->size = size; macro(base, size, p, 0, 0, __VA_ARGS__); })
#define aegis_check_packed(q, n, base, size, site) FIND(aegis_find_check, q, n, site)
#define aegis_check_descriptor(descriptor, p, end, site) FIND(aegis_find_check_prefix, end, site)
#endif

static const struct { u32 packed[1]; } aegis_table;
#define SITE aegis_packed_site(aegis_table.packed)

/* The header asks for the runtime by this name. */
const char __aegis_link_with_aegis_cc_or_add_the_library_from_aegis_ld_print_runtime = 0;

#define ASKED(word) (strcmp(name, word) == 0)
/* These take the length as a constant. */
#define PACKED(macro, length) \
    if (n == length) { macro(p, length, base, size, SITE); }
#define ROOM(end) \
    if (n == end) { aegis_check_descriptor(descriptor, p, end, SITE); }

static void check(const char *name, aegis_ptr p, aegis_word n, aegis_word base, aegis_word size) {
    aegis_begin();
    if (ASKED("check")) { aegis_check(p, n, base, size, SITE); }
    if (ASKED("check_or_stop")) { aegis_check_or_stop(p, n, base, size, 0); }
    if (ASKED("check_range")) aegis_check_range(p, n, base, size, SITE);
    if (ASKED("check_range_packed")) aegis_check_range_packed(p, n, base, size, SITE);
    if (ASKED("check_packed")) {
        PACKED(aegis_check_byte, 1)
        PACKED(aegis_check_packed, 2)
        PACKED(aegis_check_packed, 8)
        PACKED(aegis_check_packed, 300)
    }
    if (ASKED("check_descriptor")) {
        aegis_descriptor descriptor;
        aegis_describe(descriptor, p, base, size);
        ROOM(1) ROOM(2) ROOM(8) ROOM(300)
    }
}

static aegis_word answer(const char *name, const aegis_word *a) {
    aegis_handle h = {aegis_pointer(a[0]), a[2], a[3]};
    if (ASKED("outside")) return aegis_outside(h, a[1]);
    if (ASKED("slice")) return aegis_slice(h, a[1]).size;
    if (ASKED("overruns")) return aegis_overruns(a[0], a[1], a[2]);
    if (ASKED("narrow")) return aegis_narrow(h.at, a[1], a[2], a[3]);
    if (ASKED("last_pass")) return aegis_last_pass(a[0], a[1], a[2], a[3], a[4]);
    if (ASKED("exact_pass")) return aegis_exact_pass(a[0], a[1], a[2], a[3]);
    if (ASKED("covers")) return aegis_covers(a[0], a[1], a[2], a[3], a[4], a[5]);
    if (setjmp(refused)) return 0;
    check(name, h.at, a[1], a[2], a[3]);
    return 1;
}

int main(void) {
    char name[32];
    unsigned bits, count;
    while (scanf("%31s %x %x", name, &bits, &count) == 3) {
        aegis_word operands[6] = {0};
        unsigned long long n;
        if (bits != 8 * sizeof(aegis_word) || count > 6) return 1;
        for (unsigned i = 0; i < count && scanf("%llx", &n) == 1; i++) operands[i] = n;
        printf("%llx\n", (unsigned long long)answer(name, operands));
    }
    return 0;
}
