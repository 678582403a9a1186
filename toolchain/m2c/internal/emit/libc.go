package emit

import (
	"fmt"
	"strings"

	"aegis/toolchain/internal/libc"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// checkOwnWrappers refuses a user's wrapper that no call would reach.
func (e *emitter) checkOwnWrappers() {
	for _, u := range e.module.Funcs {
		s := e.m.Symbols[u.Source.Symbol]
		switch name, own := strings.CutPrefix(s.Name, ssa.OwnWrapper); {
		case !own || u.Role == ssa.Entry:
		case libc.HasNoWrapper(name):
			e.refuse(s.Pos, "a wrapper for %s: calls of the C library are checked in line; link with --wrap=%[1]s instead", name)
		case u.Role != ssa.Body || s.IsLocal():
			e.refuse(s.Pos, "a wrapper for %s: only functions with a pointer parameter or result and no ... have wrappers", name)
		}
	}
}

// libraryArguments describes each native argument.
func (f *function) libraryArguments(v *ssa.Value) (args []libc.Arg, setup string) {
	natives, setup := f.nativeArguments(v)
	values, offset := v.Arguments()
	ssa.EachParam(v.Callee.Native, func(n mswasm.Native, first int) {
		arg, value := libc.Arg{Native: natives[len(args)]}, values[first]
		if ssa.LibraryType(n) != libc.Other {
			arg.Value = f.expr(value)
		}
		if ssa.LibraryType(n) == libc.Pointer {
			if arg.Text = f.constantText(value); v.BoundsOf(offset+first) != nil {
				within := f.boundsOf(v, offset+first)
				arg.Base, arg.Size = within.base, within.size
			}
		}
		args = append(args, arg)
	})
	return args, setup
}

// maxConstantText keeps the work for each call small, however large the data.
const maxConstantText = 4096

// constantText returns the bytes of the read-only global that v is the address of, or "".
func (f *function) constantText(v *ssa.Value) string {
	if v.Op != ssa.Global {
		return ""
	}
	s := f.m.Symbols[v.Imm]
	if s.Kind != mswasm.Data || !s.ReadOnly || !s.IsFinal() || s.Section != "" || s.Size > maxConstantText {
		return ""
	}
	text := make([]byte, s.Size)
	for _, k := range s.Chunks {
		if k.Symbol != mswasm.NoSymbol {
			return ""
		}
		copy(text[k.Offset:], k.Bytes)
	}
	return string(text)
}

func (f *function) callLibrary(v *ssa.Value) {
	c := v.Library
	args, setup := f.libraryArguments(v)
	var call string
	if !c.ChecksOnly {
		call = f.nativeCall(v, f.nativeCallee(v))
	}
	// A check that may do the work of the call takes the call as its other branch.
	check := func(condition, text string, performs bool) {
		if !performs {
			f.line("if (%s) { %s%s; }", condition, setup, text)
			return
		}
		taken := f.takeResults(v, func(i int) string { return "(" + f.CType(v.Results[i].Type) + ")done" })
		call = fmt.Sprintf("{ %saegis_word done = %s ? %s : AEGIS_LIBC_PROCEED; if (done == AEGIS_LIBC_PROCEED) %s else {%s } }", setup, condition, text, call, taken)
	}
	switch {
	case f.isAllExempt(v.Pos):
	case c.Row == nil:
		target := f.expr(v.Args[0])
		check(c.Shape.Filter(target), c.Shape.Call(f.site(v.Pos), target, args, v.Callee.Native.Fixed), c.Shape.Performs())
	default:
		if c.Row.Name == "realloc" || c.Row.Name == "reallocarray" {
			f.freeing(v)
		}
		for _, rule := range c.Row.RulesFor(args) {
			condition := "1"
			if rule.Optional {
				condition = args[rule.Pointer].Value
			}
			switch {
			case condition == null:
			case (rule.IsRange() || rule.OnlyReads()) && f.isExempt(v.Pos, rule.Write):
			case !rule.IsRange():
				check(condition, rule.Call(f.site(v.Pos), args), rule.Performs())
			default:
				f.checkRange(v, rule.Pointer, 0, fmt.Sprintf("%s ? %s : 0", condition, rule.Length(args)), rule.Write)
			}
		}
	}
	f.line("%s", call)
	if len(v.Results) == 1 && v.Results[0] != nil && v.Results[0].HasBounds {
		f.boundLibraryResult(v, c, args)
	}
}

func (f *function) boundLibraryResult(v *ssa.Value, c *ssa.Library, args []libc.Arg) {
	result := v.Results[0]
	if c.IsFresh() {
		f.setFresh(result, c.Row.FreshSize(args))
		return
	}
	within := f.boundsOf(v, c.Into())
	f.setBounds(result, bounds{f.expr(result) + " ? " + within.base + " : 0", f.expr(result) + " ? " + within.size + " : 0"})
}
