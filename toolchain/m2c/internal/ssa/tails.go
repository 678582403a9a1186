package ssa

import (
	"slices"

	"aegis/toolchain/mswasm"
)

// The builtins that ask for a call to take its caller's place, if it can. The call's Words hold the one that applies.
const (
	sibling = "tail.sibling" // even at the price of the native convention; the call is then Tail
	wish    = "tail.wish"
)

// IsSibling reports whether a Tail call is one that the compiler chose, and not the program.
func (v *Value) IsSibling() bool { return len(v.Words) > 0 }

// WishesTail reports whether a call that is not Tail may be made so, to a function of its caller's signature.
func (v *Value) WishesTail() bool { return v.Op == Call && !v.Tail && len(v.Words) > 0 }

// askForTail marks a call, unless its caller has more to do than to return the same result.
func (f *Func) askForTail(v *Value, callee *mswasm.Func, request string) {
	own, other := f.Source.Native, callee.Native
	hasCopy := slices.ContainsFunc(slices.Concat(own.Params, other.Params), func(n mswasm.Native) bool { return n.Passing > mswasm.Members })
	if f.Module.Sealed || hasCopy || own.Variadic || other.Variadic || own.Convention != other.Convention ||
		slices.ContainsFunc(nativeOnly, f.Source.Has) || slices.ContainsFunc(nativeOnly, callee.Has) || callee.Has("not_tail_called") {
		return
	}
	if !callee.IsBuiltin() && f.Module.Symbols[callee.Symbol].Linkage == mswasm.Weak { // a jump to an absent one would run on
		return
	}
	resultOf := func(s *mswasm.Signature) string { return (&mswasm.Signature{Result: s.Result}).String() }
	switch {
	case request == sibling && (len(own.Result) == 0 || resultOf(own) == resultOf(other)):
		v.Words, v.Tail = []string{request}, true
	case request == wish && own.String() == other.String() && f.Module.HasMustTail() && f.Module.LibraryOf(callee) == nil:
		v.Words = []string{request}
	}
}

// grantWishes makes calls of other files native in a function that takes no bounds, since to pass some it might
// have to keep its frame. The callee looks up the same bounds, unless this function has narrowed them.
func (f *Func) grantWishes() {
	if f.Role != Whole || f.Has(func(v *Value) bool { return v.Op == SetBounds }) {
		return
	}
	f.Each(func(v *Value) { v.Tail = v.Tail || v.WishesTail() && !f.Module.Symbols[v.Callee.Symbol].Defined })
}
