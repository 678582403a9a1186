// Package libc describes the buffer arguments of the C library's functions, and writes the C that
// checks them just before a call. The functions themselves are still called by their native names.
package libc

//go:generate go test -run TestGeneratedFilesAreCurrent -update

import (
	"slices"
	"sync"
)

// A Type is a parameter or result as the machine sees it.
type Type byte

// The types of a Signature. Other covers floating point and aggregates.
const (
	Void Type = iota
	Int32
	Int64
	Pointer
	Other
)

// A Signature is the type that a call gives its callee.
type Signature struct {
	Result   Type
	Params   []Type // without the variable arguments
	Variadic bool
	Word     Type // Int32 or Int64: the target's size_t
}

// A Function is one row of the table under one of its names.
type Function struct {
	Name  string
	Rules []Rule // to be applied in order
	Into  int    // the argument whose object a non-null result points into, or -1

	result    string
	params    []param
	variadic  bool
	fresh     product
	fortified bool
	// Wrappable says that a call is checked in line, and then goes through the function's wrapper.
	Wrappable bool
}

type param struct {
	kind, name string
	optional   bool
}

// A Rule is a range that the caller checks in line, or else a call of the runtime.
type Rule struct {
	Pointer  int  // the argument that the range starts at, or the first pointer that the check takes
	Optional bool // the rule does not apply if that argument is null
	Write    bool // the range is written

	length   product
	check    *check
	operands []operand
}

// An operand is an argument of the call, or a constant in C.
type operand struct {
	index    int // into the arguments, if constant is empty
	constant string
	param    param
}

type product []operand

var functions = sync.OnceValue(func() []*Function {
	var all []*Function
	for _, r := range slices.Concat(tables...) {
		forms, err := r.parse()
		if err != nil {
			panic("libc table: " + r.names + ": " + err.Error())
		}
		all = append(all, forms...)
	}
	return all
})

var byName = sync.OnceValue(func() map[string]*Function {
	index := map[string]*Function{}
	for _, f := range functions() {
		index[f.Name] = f
	}
	return index
})

// Find returns the row for a call of name, or nil if there is none or the call does not fit it.
func Find(name string, call Signature) *Function {
	f := byName()[name]
	if f == nil || f.variadic != call.Variadic || len(f.params) != len(call.Params) || !fits(f.result, call.Result, call.Word) {
		return nil
	}
	for i, p := range f.params {
		if !fits(p.kind, call.Params[i], call.Word) {
			return nil
		}
	}
	return f
}

// Has reports whether the table has a function of that name.
func Has(name string) bool { return byName()[name] != nil }

// HasNoWrapper reports whether calls of a function go straight to it once they are checked.
func HasNoWrapper(name string) bool { return Has(name) && !byName()[name].Wrappable }

// Allocates reports whether name is one of the library's allocators.
func Allocates(name string) bool { return Has(name) && byName()[name].IsFresh() }

func fits(kind string, t, word Type) bool {
	switch kind {
	case "void":
		return t == Void
	case "int":
		return t == Int32
	case "long":
		return t == Int64
	case "size":
		return t == word
	case "off":
		return t == Int32 || t == Int64
	case "real":
		return t == Other
	case "va":
		return t == Pointer || t == word // 32-bit Arm passes its va_list as an integer
	}
	return t == Pointer
}

// Retains reports whether argument i may be used after the call returns, or by a callback, other
// than through the result that Into describes.
func (f *Function) Retains(i int) bool {
	return i < len(f.params) && f.params[i].kind == "kept"
}

// Examines reports whether some rule needs the bounds of argument i.
func (f *Function) Examines(i int) bool {
	return slices.ContainsFunc(f.Rules, func(r Rule) bool {
		if r.check == nil {
			return r.Pointer == i
		}
		return slices.ContainsFunc(r.operands, func(o operand) bool {
			return o.param.kind == "..." && i >= o.index || o.param.isBuffer() && i == o.index
		})
	})
}

// IsFresh reports whether a non-null result is the start of an object of FreshSize bytes.
func (f *Function) IsFresh() bool { return f.fresh != nil }

// IsRange reports whether the rule is a range, whose size Length gives.
func (r Rule) IsRange() bool { return r.check == nil }

// OnlyReads reports whether the rule's check is known to cover no write.
func (r Rule) OnlyReads() bool { return r.check != nil && r.check.flags&onlyReads != 0 }

// Performs reports whether the rule's check has a result: AEGIS_LIBC_PROCEED, or else the result
// of the call, whose work it has done.
func (r Rule) Performs() bool { return r.check != nil && r.check.flags&performs != 0 }

func (p param) isBuffer() bool { return p.kind == "ptr" || p.kind == "kept" }
