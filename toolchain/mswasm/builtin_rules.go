package mswasm

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"aegis/internal/lazy"
)

// A builtinRule says at which types and with which words a builtin may be imported.
type builtinRule struct {
	names string
	// shape has a letter per parameter, ":", and a letter per result. h is a handle, i an i32,
	// w the target's word; T and U each stand for any one type. "native" takes the signature's.
	shape string
	words string // a regular expression for the words, joined by spaces
	allow func(u builtinUse) bool
}

type builtinUse struct {
	Builtin
	t, u   ValType
	word   ValType
	native *Signature
}

const (
	number   = `\d{1,18}`
	ordering = `(relaxed|acquire|release|acq_rel|seq_cst)`
	anything = `(?s).*`
)

var builtinRules = []builtinRule{
	{"add sub mul", "TT:T", ``, func(u builtinUse) bool { return u.t != Handle }},
	{"div_s div_u rem_s rem_u and or xor shl shr_s shr_u", "TT:T", ``, onInts},
	{"div", "TT:T", ``, onFloats},
	{"neg", "T:T", ``, onFloats},
	{"eq ne", "TT:U", ``, func(u builtinUse) bool { return u.t != Handle && givesTruth(u) }},
	{"lt_s lt_u gt_s gt_u le_s le_u ge_s ge_u", "TT:U", ``, func(u builtinUse) bool { return onInts(u) && givesTruth(u) }},
	{"lt gt le ge", "TT:U", ``, func(u builtinUse) bool { return onFloats(u) && givesTruth(u) }},
	// Whether the operation overflows at a width.
	{"overflows", "TT:i", `(add|sub|mul) [su] ` + number, func(u builtinUse) bool {
		return onInts(u) && u.t.Lanes == 0 && u.Number(2) >= 2 && u.Number(2) <= int64(u.t.Bits)
	}},
	// C's cast, taking integers on either side as signed or as unsigned.
	{"convert_s convert_u", "T:U", ``, func(u builtinUse) bool { return onNumbers(u) && u.t.Lanes == u.u.Lanes }},
	{"reinterpret", "T:U", ``, func(u builtinUse) bool { return onNumbers(u) && u.t.Bytes() == u.u.Bytes() }},
	{"const", ":T", `[0-9a-f]+`, func(u builtinUse) bool {
		bytes, err := hex.DecodeString(u.Words[0])
		return err == nil && u.t != Handle && len(bytes) == u.t.Bytes()
	}},
	{"likely unlikely", "i:i", ``, nil},

	{"extract_lane", "Ti:U", ``, onLane},
	{"replace_lane", "TiU:T", ``, onLane},
	{"shuffle", "TT:U", `[\d ]+`, validShuffle},
	// Between a vector of truths and an integer with one bit per lane.
	{"pack_mask", "T:U", ``, func(u builtinUse) bool { return isMask(u.t, u.u) }},
	{"unpack_mask", "U:T", ``, func(u builtinUse) bool { return isMask(u.t, u.u) }},

	// The words are the size, the alignment and the mode, and may say that the access is to bypass the cache.
	{"load", "h:T", number + ` ` + number + ` (plain|plain nontemporal|volatile|relaxed|acquire|seq_cst)`, validAccess},
	{"store", "hT:", number + ` ` + number + ` (plain|plain nontemporal|volatile|relaxed|release|seq_cst)`, validAccess},
	{"atomic.rmw", "hT:T", number + ` ` + number + ` ` + ordering + ` (xchg|add|sub|and|nand|or|xor|min_s|max_s|min_u|max_u|min|max)`, validUpdate},
	{"atomic.cmpxchg", "hTT:Ti", number + ` ` + number + ` ` + ordering + ` (relaxed|acquire|seq_cst) (weak|strong)`,
		func(u builtinUse) bool { return onInts(u) && validAccess(u) }},
	{"atomic.fence", ":", ordering + ` (thread|signal)`, nil},
	{"memory.copy memory.move", "hhw:", number + ` ` + number + ` (plain|volatile|inline)`, alignedPair},
	{"memory.fill", "hiw:", number + ` ` + number + ` (plain|volatile|inline)`, alignedPair},
	// The check of an access, without the access.
	{"memory.require", "hw:", `(read|write)`, nil},

	{"address", "h:w", ``, nil},
	// Space in the frame, for the whole call: size, alignment and the name for reports.
	{"stack", ":h", number + ` ` + number + ` ` + anything, func(u builtinUse) bool {
		return len(u.Words) == 3 && u.Number(0) >= 0 && u.Number(0) < 1<<min(u.word.Bits-1, 40) && validAlign(uint64(u.Number(1)))
	}},
	// Space until the next stack.restore: alignment and name.
	{"alloca", "w:h", number + ` ` + anything, func(u builtinUse) bool {
		return len(u.Words) == 2 && validAlign(uint64(u.Number(0)))
	}},
	{"stack.save", ":h", ``, nil},
	{"stack.restore va_start va_end longjmp", "h:", ``, nil},
	{"setjmp", "h:i", ``, nil},
	{"va_copy", "hh:", ``, nil},
	{"va_arg", "h:T", ``, nil},
	// "try" guards the next call. "caught" then gives the exception that ended it, or 0.
	{"try", ":", ``, nil},
	{"caught", ":w", ``, nil},
	{"resume", "w:", ``, nil},
	// "tail" makes the next call return in its caller's stead. Their signatures must be the same.
	// "tail.sibling" does so if their results are alike, and "tail.wish" only if that costs no bounds.
	{"tail tail.sibling tail.wish", ":", ``, nil},

	{"call", "native", ``, nil}, // its first parameter is the callee
	{"intrinsic", "native", `llvm\.` + anything, validIntrinsic},
	{"asm", "native", anything, validAsm},
}

var builtinRuleByName = func() map[string]*builtinRule {
	index := map[string]*builtinRule{}
	for i := range builtinRules {
		for _, name := range strings.Fields(builtinRules[i].names) {
			index[name] = &builtinRules[i]
		}
	}
	return index
}()

func onInts(u builtinUse) bool    { return u.t.IsInt() }
func onFloats(u builtinUse) bool  { return u.t.IsFloat() }
func onNumbers(u builtinUse) bool { return u.t != Handle && u.u != Handle }
func onLane(u builtinUse) bool    { return u.t.Lanes > 0 && u.u == u.t.Lane().Carrier() }

// Truth returns the type of a comparison of two values of t: an i32 that is 0 or 1, or byte lanes
// that are 0 or 255.
func (t ValType) Truth() ValType {
	if t.Lanes == 0 {
		return I32
	}
	return Int(8).Vector(int(t.Lanes))
}

func givesTruth(u builtinUse) bool { return u.u == u.t.Truth() }

func isMask(vector, bits ValType) bool {
	return vector.Lanes > 0 && vector == vector.Truth() && bits == Int(int(vector.Lanes)).Carrier()
}

func validShuffle(u builtinUse) bool {
	for i := range u.Words {
		if n := u.Number(i); n < 0 || n >= 2*int64(u.t.Lanes) {
			return false
		}
	}
	return u.u == u.t.Vector(len(u.Words))
}

func alignedPair(u builtinUse) bool {
	return validAlign(uint64(u.Number(0))) && validAlign(uint64(u.Number(1)))
}

func validAccess(u builtinUse) bool {
	size, whole := u.Number(0), int64(u.t.Bytes())
	if u.t == Handle {
		whole = int64(u.word.Bytes())
	}
	narrow := (u.t == I32 || u.t == I64) && size < whole && validAlign(uint64(size))
	atomic := u.Words[2] != "plain" && u.Words[2] != "volatile"
	if atomic && (u.t.Lanes > 0 || size > 16 || !validAlign(uint64(size)) || u.t.IsInt() && u.t.Bits%8 != 0) {
		return false
	}
	return (size == whole || narrow) && validAlign(uint64(u.Number(1)))
}

func validUpdate(u builtinUse) bool {
	forFloats := slices.Contains([]string{"add", "sub", "min", "max"}, u.Words[3])
	forInts := u.Words[3] != "min" && u.Words[3] != "max"
	return validAccess(u) && (u.t.IsInt() && forInts || u.t.IsFloat() && forFloats)
}

var (
	plainIntrinsic = lazy.Regexp(`^llvm\.[\w.]+( \d+)*$`)
	exactIntrinsic = lazy.Regexp(`^llvm\.[\w.]+ exact( (value|mask|mmx|to\.i\d{1,3}|i\d{1,2}\.\d{1,20}|(text|node)\.[\w.:]+))* gives( (value|mask|mmx))*$`)
)

// validIntrinsic accepts two forms. Numbers after the name say which operands, counting the result last, are
// vectors of single bits. After "exact" a word describes each operand, and after "gives" each result.
func validIntrinsic(u builtinUse) bool {
	text := strings.Join(u.Words, " ")
	if u.native.Variadic || strings.Count(text, " ") >= len(u.Words) {
		return false
	}
	if !exactIntrinsic().MatchString(text) {
		return plainIntrinsic().MatchString(text)
	}
	isImmediate := func(word string) bool { return strings.Contains(word, ".") && !strings.HasPrefix(word, "to.") }
	gives := slices.Index(u.Words, "gives")
	return len(slices.DeleteFunc(slices.Clone(u.Words[2:gives]), isImmediate)) == len(u.native.Params) &&
		len(u.Words[gives+1:]) == len(carriers(u.native.Result)) &&
		!slices.ContainsFunc(u.native.Params, func(n Native) bool { return n.Passing != Direct })
}

// validAsm matches the constraints with the parameters and results.
func validAsm(u builtinUse) bool {
	if len(u.Words) < AsmConstraints || u.native.Variadic {
		return false
	}
	params, results, labels := u.native.Params, 0, 0
	for _, c := range u.Words[AsmConstraints:] {
		switch {
		case strings.HasPrefix(c, "~"):
		case c == "!":
			labels = 1
		case strings.HasPrefix(c, "="):
			results++
		default:
			want := Direct
			if strings.HasPrefix(c, "*") {
				want = InMemory
			}
			if len(params) == 0 || params[0].Passing != want {
				return false
			}
			params = params[1:]
		}
	}
	got := carriers(u.native.Result)
	return len(params) == 0 && len(got) == results+labels && (labels == 0 || got[results] == I32)
}

type wordPatterns map[*builtinRule]*regexp.Regexp

func (cache wordPatterns) validateBuiltin(m *Module, f *Func) error {
	b, err := ParseBuiltin(f.Import.Name)
	if err != nil {
		return err
	}
	rule := builtinRuleByName[b.Does]
	if rule == nil {
		return fmt.Errorf("unknown builtin %.80q", b.Does)
	}
	if cache[rule] == nil {
		cache[rule] = regexp.MustCompile("^(?:" + rule.words + ")$")
	}
	if rule.words != anything && !cache[rule].MatchString(strings.Join(b.Words, " ")) ||
		!strings.HasSuffix(rule.words, anything) && slices.ContainsFunc(b.Words, func(w string) bool { return !plainWord().MatchString(w) }) {
		return fmt.Errorf("builtin %s cannot take the words %.80q", b.Does, b.Words)
	}
	use := builtinUse{Builtin: b, word: m.Word(), native: f.Native}
	if !use.bind(rule.shape, f.Type) || rule.allow != nil && !rule.allow(use) {
		return fmt.Errorf("builtin %.80q cannot have the type %v", f.Import.Name, f.Type)
	}
	return nil
}

// bind matches a type against a shape, and records what T and U stand for.
func (u *builtinUse) bind(shape string, t FuncType) bool {
	if (shape == "native") != (u.native != nil) {
		return false
	}
	if u.native != nil {
		want := u.native.Type()
		if u.Does == "call" {
			want.Params = append(types(Handle), want.Params...)
		}
		return want.Equal(t)
	}
	params, results, _ := strings.Cut(shape, ":")
	if len(params) != len(t.Params) || len(results) != len(t.Results) {
		return false
	}
	bound := map[byte]ValType{'h': Handle, 'i': I32, 'w': u.word}
	for i, actual := range slices.Concat(t.Params, t.Results) {
		letter := (params + results)[i]
		if want, ok := bound[letter]; ok && want != actual {
			return false
		}
		bound[letter] = actual
	}
	u.t, u.u = bound['T'], bound['U']
	return true
}
