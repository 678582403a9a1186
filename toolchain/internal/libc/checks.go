package libc

import (
	"fmt"
	"slices"
	"strings"
)

// A check is a C function in toolchain/runtime/src/libc, named __aegis_libc_NAME. It takes the site
// and then its parameters: *p is a pointer as three words, ... the arguments of a format, and any
// other name one word. Lengths count characters of unit bytes.
type check struct {
	name, params string
	flags        checkFlags
}

type checkFlags int

const (
	// hosted checks call the C library, so boards do not link them for function pointers.
	hosted checkFlags = 1 << iota
	// performs marks a check that cannot know the length in advance. It may do the work of the call
	// itself and return the result, or return AEGIS_LIBC_PROCEED.
	performs
	// onlyReads marks a check of nothing that the call writes.
	onlyReads
)

var checks = []check{
	{"string", "*s limit unit", onlyReads},
	{"terminated", "*s unit", onlyReads},
	{"until", "*s stop unit", onlyReads},
	{"find", "*s wanted limit unit", onlyReads},
	{"copy", "*d *s unit", 0},
	{"copy_until", "*d *s stop limit", 0},
	{"append", "*d *s limit unit", 0},
	{"fill", "*d *s capacity append unit", 0},
	{"compare", "*a *b limit fold unit", onlyReads},
	{"span", "*s *set inside unit", onlyReads},
	{"token", "*at *s *set unit", 0},
	{"separate", "*at *set", 0},
	{"search", "*s *needle fold unit", onlyReads},
	{"integer", "*s radix unit", onlyReads},
	{"real", "*s unit", onlyReads},
	{"print", "*format unit ...", 0},
	{"print_into", "*d capacity *format ...", hosted},
	{"print_wide", "*d capacity *format ...", hosted},
	{"scan_string", "*s *format unit ...", hosted},
	{"scan_stream", "stream *format unit ...", hosted | performs},
	{"gets", "*d", hosted | performs},
	{"line", "*at *capacity", 0},
	{"transform", "*d *s capacity unit", hosted},
	{"convert", "*d *s capacity unit", hosted},
	{"resume", "*d *at capacity unit", hosted},
	{"date", "*d capacity *format *time unit", hosted},
	{"path", "*s *d", hosted},
	{"vector", "*vector count access", hosted},
	{"message", "*message access", hosted},
	{"messages", "*messages count access", hosted},
	{"sized", "*d *length", 0},

	// These depend on the types or the conversions of a Linux C library. On bare metal they do nothing.
	{"address", "*p family access", hosted},
	{"calendar", "*time access", hosted},
	{"counted", "*d *count each", hosted},
	{"decode", "*s limit *state", hosted},
	{"decode_fresh", "*s limit", hosted},
	{"descriptors", "*set count", hosted},
	{"digits", "*d count", hosted},
	{"directory", "*d", hosted},
	{"encode", "*d character *state", hosted},
	{"encode_fresh", "*d character", hosted},
	{"events", "*d count", hosted},
	{"match", "*pattern *s count *matches flags", hosted},
	{"pairs", "*s *d count", hosted},
	{"remaining", "*at *left access", hosted},
	{"resume_some", "*d *at limit capacity unit", hosted},
	{"stream_buffer", "*d", hosted},
}

func findCheck(name string) *check {
	if i := slices.IndexFunc(checks, func(c check) bool { return c.name == name }); i >= 0 {
		return &checks[i]
	}
	return nil
}

const checkPrefix = "__aegis_libc_"

// preamble is what the text from Range.Length, Call.C and Indirect needs beside aegis_abi.h.
const preamble = `typedef struct {
    aegis_word address, base, size;
} aegis_span;
#define AEGIS_LIBC_PROCEED ((aegis_word)-2)
static inline __attribute__((always_inline, unused)) aegis_word aegis_libc_times(aegis_word a, aegis_word b) {
    aegis_word product;
    return __builtin_mul_overflow(a, b, &product) ? ~(aegis_word)0 : product;
}
static inline __attribute__((always_inline, unused)) aegis_word aegis_libc_count(int n) {
    return n < 0 ? 0 : (aegis_word)n;
}
#define AEGIS_LIBC_SLOTS (sizeof(aegis_word) == 8 ? 4096 : 256)
#define AEGIS_LIBC_SLOT(target) (((target) >> 4) % AEGIS_LIBC_SLOTS)
AEGIS_HIDDEN extern unsigned char __aegis_libc_filter[AEGIS_LIBC_SLOTS];
#define AEGIS_LIBC_BIT(shape) (1 << (shape) % 8)
#define AEGIS_LIBC_SUSPECT(target, shape) \
    __builtin_expect(!(__atomic_load_n(&__aegis_libc_filter[AEGIS_LIBC_SLOT(target)], 0) & AEGIS_LIBC_BIT(shape)), 0)
AEGIS_HIDDEN aegis_word __aegis_libc_indirect(const aegis_site *site, aegis_word target, int shape,
                                              const aegis_span *arguments, int total, ...);
`

// Header returns the C declarations of every check. It follows aegis_abi.h.
func Header() string {
	var out strings.Builder
	out.WriteString(preamble)
	for _, c := range checks {
		out.WriteString(c.prototype())
	}
	return out.String()
}

func (c check) prototype() string {
	params := []string{"const aegis_site *site"}
	for _, p := range strings.Fields(c.params) {
		switch name, pointer := strings.CutPrefix(p, "*"); {
		case pointer:
			params = append(params, fmt.Sprintf("aegis_word %s_address, aegis_word %[1]s_base, aegis_word %[1]s_size", name))
		case p == "...":
			params = append(params, "const aegis_span *known, int count, aegis_word list, ...")
		default:
			params = append(params, "aegis_word "+p)
		}
	}
	result := "void"
	if c.flags&performs != 0 {
		result = "aegis_word"
	}
	return fmt.Sprintf("AEGIS_HIDDEN %s %s%s(%s);\n", result, checkPrefix, c.name, strings.Join(params, ", "))
}
