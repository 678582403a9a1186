package libc

import (
	"strings"
	"sync"
)

// These neither free the program's memory, call it back, nor wait for another thread.
const (
	calmFunctions = `memcpy memmove memset memcmp memchr memrchr mempcpy memmem bcmp stpcpy stpncpy
		snprintf sprintf vsnprintf vsprintf atoi atol atof malloc calloc tolower toupper
		errno_location ctype_b_loc ctype_tolower_loc ctype_toupper_loc`
	// Each follows "str" or "wcs".
	calmStringFunctions = `len nlen cpy ncpy cat ncat cmp ncmp casecmp ncasecmp dup ndup chr rchr str spn cspn pbrk coll
		tol toll toul toull tod tof`
	// Each may also end with "f" or "l".
	calmMathFunctions = `sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh atan2 exp exp2 expm1 log log2 log10 log1p
		pow sqrt cbrt hypot fmod floor ceil round lround llround trunc ldexp frexp modf`
)

var neverFree = sync.OnceValue(func() map[string]bool {
	names := map[string]bool{}
	for name := range strings.FieldsSeq(calmFunctions) {
		names[name] = true
	}
	for name := range strings.FieldsSeq(calmStringFunctions) {
		names["str"+name], names["wcs"+name] = true, true
	}
	for name := range strings.FieldsSeq(calmMathFunctions) {
		names[name], names[name+"f"], names[name+"l"] = true, true, true
	}
	return names
})

// NeverFrees reports whether every block that is alive before a call of name is alive after it.
func NeverFrees(name string) bool {
	return neverFree()[strings.TrimSuffix(strings.TrimPrefix(name, "__"), "_chk")]
}
