package mswasm

import (
	"fmt"
	"strings"
)

// Passing says how one parameter or result travels in the native ABI.
type Passing uint8

// The ways of passing.
const (
	Direct   Passing = iota // one value
	Members                 // a small struct, in registers; one value per member
	ByValue                 // a struct that is copied to the stack; a handle to the original
	Returned                // a handle to where the result goes
	InMemory                // a handle to a memory operand of inline assembly
)

// Native describes one parameter or result.
type Native struct {
	Passing     Passing
	Types       []ValType // integers have their exact width here
	Signed      bool      // a narrow Direct integer is sign-extended
	Size, Align uint64    // of the memory behind the handle. Members may have an Align, for when they go on the stack.
}

// Signature is a native signature after the target's ABI has been applied.
type Signature struct {
	Params     []Native
	Result     []Native // empty or one
	Variadic   bool
	Fixed      int    // how many of Params come before the ellipsis
	Convention string // a key of Conventions, or ""
}

// Conventions maps the calling conventions other than C's to their attributes.
var Conventions = map[string]string{
	"win64":     "ms_abi",
	"sysv":      "sysv_abi",
	"most":      "preserve_most",
	"all":       "preserve_all",
	"none":      "preserve_none",
	"aapcs":     `pcs("aapcs")`,
	"aapcsvfp":  `pcs("aapcs-vfp")`,
	"stdcall":   "stdcall",
	"vector":    "aarch64_vector_pcs",
	"nonsecure": "cmse_nonsecure_call",
}

// DirectSignature returns the signature that passes every value of t as it is.
func DirectSignature(t FuncType) *Signature {
	natives := func(types []ValType) (list []Native) {
		for _, t := range types {
			list = append(list, Native{Types: []ValType{t}})
		}
		return list
	}
	return &Signature{Params: natives(t.Params), Result: natives(t.Results), Fixed: len(t.Params)}
}

// Prototype spells the signature as String does, without the variable arguments of one call.
func (s *Signature) Prototype() string {
	fixed := *s
	fixed.Params = s.Params[:s.Fixed]
	return fixed.String()
}

// Type returns the Wasm type that goes with the signature.
func (s *Signature) Type() FuncType {
	return FuncType{carriers(s.Params), carriers(s.Result)}
}

func carriers(natives []Native) []ValType {
	var types []ValType
	for _, n := range natives {
		for _, t := range n.Types {
			types = append(types, t.Carrier())
		}
	}
	return types
}

// String spells the signature in letters, digits and "_". Handle entries carry it in their names,
// so the spelling of a signature may never change.
func (s *Signature) String() string {
	var b strings.Builder
	for i, n := range s.Params {
		if s.Variadic && i == s.Fixed {
			b.WriteByte('V')
		}
		n.spell(&b)
	}
	if s.Variadic && s.Fixed == len(s.Params) {
		b.WriteByte('V')
	}
	b.WriteByte('_')
	for _, n := range s.Result {
		n.spell(&b)
	}
	if s.Convention != "" {
		b.WriteString("_" + s.Convention)
	}
	return b.String()
}

func (n Native) spell(b *strings.Builder) {
	if letter, ok := map[Passing]byte{ByValue: 'B', Returned: 'R', InMemory: 'M'}[n.Passing]; ok {
		fmt.Fprintf(b, "%c%da%d", letter, n.Size, n.Align)
		return
	}
	if n.Passing == Members {
		b.WriteByte('T')
		defer b.WriteByte('E')
		if n.Align != 0 {
			fmt.Fprint(b, "a", n.Align)
		}
	}
	for _, t := range n.Types {
		switch {
		case t == Handle:
			b.WriteByte('p')
		case n.Signed && t.Bits < 64 && t.Bits != 32:
			fmt.Fprint(b, "s", t.Bits)
		default:
			b.WriteString(t.String())
		}
	}
}

func (s *Signature) wellFormed() bool {
	if _, ok := Conventions[s.Convention]; !ok && s.Convention != "" {
		return false
	}
	if len(s.Result) > 1 || s.Fixed < 0 || s.Fixed > len(s.Params) || !s.Variadic && s.Fixed != len(s.Params) {
		return false
	}
	for i, n := range s.Params {
		if !n.wellFormed() || n.Passing == Returned && (i > 0 || s.Fixed == 0 || len(s.Result) > 0) {
			return false
		}
	}
	return len(s.Result) == 0 || s.Result[0].wellFormed() && s.Result[0].Passing <= Members
}

func (n Native) wellFormed() bool {
	for _, t := range n.Types {
		if !t.wellFormed() {
			return false
		}
	}
	switch n.Passing {
	case Direct:
		return len(n.Types) == 1
	case Members:
		return n.Align == 0 || validAlign(n.Align)
	case ByValue, Returned, InMemory:
		return len(n.Types) == 1 && n.Types[0] == Handle && n.Size < 1<<31 && validAlign(n.Align)
	}
	return false
}

func validAlign(n uint64) bool { return n != 0 && n&(n-1) == 0 && n <= maxAlign }
