package audit

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"aegis/toolchain/mswasm"
)

// Routine says how sealed code calls a function that the module does not define.
type Routine uint8

// The ways of calling.
const (
	// Native code can do anything, so a delivered module needs permission to import it.
	Native Routine = iota
	// Checked functions are in the sealed runtime, which takes handles and checks every access.
	Checked
	// Harmless functions are the C library's own, but take no pointer and give none.
	Harmless
)

// library lists what every sealed module may call. Signatures are spelled as mswasm spells them,
// with w for the word and i for i32.
var library = []struct {
	routine          Routine
	signature, names string
}{
	{Checked, "w_p", "malloc"}, {Checked, "ww_p", "calloc aligned_alloc"}, {Checked, "pw_p", "realloc strndup"},
	{Checked, "p_", "free"}, {Checked, "pww_i", "posix_memalign"},

	{Checked, "ppw_p", "memcpy memmove strncpy strncat"}, {Checked, "piw_p", "memset memchr"},
	{Checked, "ppw_i", "memcmp bcmp strncmp strncasecmp"}, {Checked, "pp_i", "strcmp strcasecmp"},
	{Checked, "p_w", "strlen atol"}, {Checked, "pw_w", "strnlen"}, {Checked, "pp_w", "strspn strcspn"},
	{Checked, "pi_p", "strchr strrchr"}, {Checked, "pp_p", "strstr strpbrk strcpy stpcpy strcat"}, {Checked, "p_p", "strdup"},

	{Checked, "ppi_w", "strtol strtoul"}, {Checked, "ppi_i64", "strtoll strtoull"}, {Checked, "pp_f64", "strtod"},
	{Checked, "pp_f32", "strtof"}, {Checked, "p_i", "atoi"}, {Checked, "p_f64", "atof"}, {Checked, "pwwp_", "qsort"},
	{Checked, "ppip_", "__assert_fail"}, {Checked, "_p", "__errno_location __ctype_b_loc __ctype_tolower_loc __ctype_toupper_loc"},

	{Checked, "pV_i", "printf"}, {Checked, "ppV_i", "fprintf sprintf"}, {Checked, "pwpV_i", "snprintf"},
	{Checked, "pp_i", "vprintf fputs"}, {Checked, "ppp_i", "vfprintf vsprintf"}, {Checked, "pwpp_i", "vsnprintf"},
	{Checked, "p_i", "puts fflush"}, {Checked, "ip_i", "fputc putc"}, {Checked, "pwwp_w", "fwrite"},

	{Checked, "ip_", "__wasi_start"}, {Checked, "pp_i", "__wasi_args_get __wasi_args_sizes_get"},
	{Checked, "ii64p_i", "__wasi_clock_time_get"}, {Checked, "i_i", "__wasi_fd_close"}, {Checked, "ip_i", "__wasi_fd_fdstat_get"},
	{Checked, "ii64ip_i", "__wasi_fd_seek"}, {Checked, "ipip_i", "__wasi_fd_write"}, {Checked, "i_", "__wasi_proc_exit"},

	// They can end the program, as a trap can.
	{Harmless, "_", "abort"}, {Harmless, "i_", "exit _Exit"},
	{Harmless, "i_i", "putchar abs"}, {Harmless, "w_w", "labs"},
	{Harmless, "f64_f64", unaryMath}, {Harmless, "f32_f32", strings.ReplaceAll(unaryMath, " ", "f ")},
	{Harmless, "f64f64_f64", binaryMath}, {Harmless, "f32f32_f32", strings.ReplaceAll(binaryMath, " ", "f ")},
	{Harmless, "f64i_f64", "ldexp"}, {Harmless, "f32i_f32", "ldexpf"},
}

const (
	unaryMath  = "acos asin atan cbrt ceil cos cosh erf exp exp2 expm1 fabs floor log log10 log1p log2 nearbyint rint round sin sinh sqrt tan tanh trunc "
	binaryMath = "atan2 copysign fmax fmin fmod hypot pow remainder "
)

var libraryRows = sync.OnceValue(func() map[string]int {
	rows := map[string]int{}
	for i, row := range library {
		for _, name := range strings.Fields(row.names) {
			rows[name] = i
		}
	}
	return rows
})

// Lookup returns what the sealed library has under a name, and with which signature.
func Lookup(m *mswasm.Module, name string) (Routine, string) {
	i, ok := libraryRows()[name]
	if !ok {
		return Native, ""
	}
	return library[i].routine, strings.NewReplacer("i64", "i64", "i", "i32", "w", m.Word().String()).Replace(library[i].signature)
}

// RoutineOf classifies an imported function. Under another signature, a library function is native code like any other.
func RoutineOf(m *mswasm.Module, f *mswasm.Func) Routine {
	s := m.Symbols[f.Symbol]
	if routine, signature := Lookup(m, s.Name); !s.Defined && signature == f.Native.Prototype() {
		return routine
	}
	return Native
}

// StandardStreams are the C library's variables that sealed code may read, by descriptor.
var StandardStreams = []string{"stdin", "stdout", "stderr"}

// pureIntrinsics compute a result from numbers and are defined for every operand. In a shape,
// T is the type that ends the intrinsic's name.
var pureIntrinsics = []struct{ names, types, shape string }{
	{"sqrt sin cos tan exp exp2 log log2 log10 fabs floor ceil trunc rint nearbyint round roundeven", `f`, "T_T"},
	{"pow minnum maxnum copysign", `f`, "TT_T"},
	{"fma fmuladd", `f`, "TTT_T"},
	{`is\.fpclass`, `f`, "Ti32_i1"},
	{"bswap bitreverse", `i`, "T_T"},
	{`[su](?:add|sub)\.sat`, `i`, "TT_T"},
	{"fshl fshr", `i`, "TTT_T"},
}

var intrinsicPatterns = sync.OnceValue(func() (patterns []*regexp.Regexp) {
	for _, row := range pureIntrinsics {
		patterns = append(patterns, regexp.MustCompile(fmt.Sprintf(`^llvm\.(?:%s)\.(%s(?:8|16|32|64))$`, strings.ReplaceAll(row.names, " ", "|"), row.types)))
	}
	return patterns
})

// IsPure reports whether an intrinsic builtin touches no memory, and is declared with its true type.
func IsPure(words []string, s *mswasm.Signature) bool {
	if strings.HasPrefix(words[0], "llvm.experimental.constrained.") { // clang holds these to their types
		return slices.Contains(words, "exact") && !slices.Contains(slices.Concat(s.Type().Params, s.Type().Results), mswasm.Handle)
	}
	if len(words) != 1 {
		return false
	}
	if words[0] == "llvm.trap" {
		return s.String() == "_"
	}
	for i, pattern := range intrinsicPatterns() {
		if match := pattern.FindStringSubmatch(words[0]); match != nil {
			return words[0] != "llvm.bswap.i8" && s.String() == strings.ReplaceAll(pureIntrinsics[i].shape, "T", match[1])
		}
	}
	return false
}
