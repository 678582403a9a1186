package ssa

import (
	"slices"

	"aegis/toolchain/internal/libc"
	"aegis/toolchain/mswasm"
)

// Library describes a call of a function in the libc table or, with no Row, a call through a pointer
// that has the Shape of one. Its methods take nil for any other call, and count arguments from 0.
type Library struct {
	Row   *libc.Function
	Shape libc.Shape
	// ChecksOnly says that the value makes no call and has no results. The call follows, through a wrapper.
	ChecksOnly bool
}

func (l *Library) hasRow() bool { return l != nil && l.Row != nil }

// Examines reports whether the call's check needs the bounds of an argument.
func (l *Library) Examines(arg int) bool { return l.hasRow() && l.Row.Examines(arg) }

// Retains reports whether an argument may be met again by its address alone.
func (l *Library) Retains(arg int) bool { return !l.hasRow() || l.Row.Retains(arg) }

// IsFresh reports whether the result is a new block whose size the arguments give.
func (l *Library) IsFresh() bool { return l.hasRow() && l.Row.IsFresh() }

// Into returns the argument that the result points into, or -1.
func (l *Library) Into() int {
	if !l.hasRow() || l.ChecksOnly {
		return -1
	}
	return l.Row.Into
}

func libraryType(t mswasm.ValType) libc.Type {
	switch t {
	case mswasm.I32:
		return libc.Int32
	case mswasm.I64:
		return libc.Int64
	case mswasm.Handle:
		return libc.Pointer
	}
	return libc.Other
}

// LibraryType returns how the libc table sees a parameter or result.
func LibraryType(n mswasm.Native) libc.Type {
	if n.Passing > mswasm.Members {
		return libc.Other
	}
	return libraryType(n.Types[0])
}

// LibraryOf describes the calls of a function, or of the builtin for calls through a pointer.
func (m *Module) LibraryOf(callee *mswasm.Func) *Library {
	s := callee.Native
	if slices.ContainsFunc(slices.Concat(s.Params, s.Result), func(n mswasm.Native) bool { return len(n.Types) == 0 }) ||
		slices.ContainsFunc(s.Params[:s.Fixed], func(n mswasm.Native) bool { return len(n.Types) > 1 || n.Passing > mswasm.Members }) {
		return nil
	}
	signature := libc.Signature{Variadic: s.Variadic, Word: libraryType(m.Target.Word)}
	for _, n := range s.Params[:s.Fixed] {
		signature.Params = append(signature.Params, LibraryType(n))
	}
	for _, n := range s.Result {
		signature.Result = LibraryType(n)
	}
	if callee.IsBuiltin() {
		if shape, ok := libc.FindShape(signature); ok && m.IndirectLibc {
			return &Library{Shape: shape}
		}
	} else if symbol := m.Symbols[callee.Symbol]; !symbol.Defined {
		if row := libc.Find(symbol.Name, signature); row != nil {
			return &Library{Row: row}
		}
	}
	return nil
}

// HasConstantSize reports whether a root is a new block whose size is a constant, unless it is null.
func (v *Value) HasConstantSize() bool {
	call := v
	if v.Op == Result {
		call = v.Args[0]
	}
	return (call.Op == NewSegment || call.Library.IsFresh()) &&
		!slices.ContainsFunc(call.Args, func(arg *Value) bool { return arg.Op != Const && !isHandle(arg) })
}
