package emit

import (
	"fmt"
	"slices"
	"strings"

	"aegis/toolchain/audit"
	"aegis/toolchain/internal/libc"
	"aegis/toolchain/m2c/internal/ctext"
	"aegis/toolchain/m2c/internal/ctypes"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

func (f *function) sealedCall(v *ssa.Value) {
	index, s := v.Callee.Symbol, v.Callee.Native
	symbol, body := f.m.Symbols[index], f.sealed.bodies[index]
	switch routine := audit.RoutineOf(f.m, v.Callee); {
	case symbol.Defined && (body == nil || body.Native.Prototype() != s.Prototype()):
		// Through the native entry, a number of the caller's choice would arrive as a pointer.
		f.line("__aegis_fault(%s, AEGIS_FAULT_SIGNATURE);", f.site(v.Pos))
	case symbol.IsFinal():
		f.callSealed(v, f.bodyName(body.Symbol), v.Args)
	case routine == audit.Checked:
		f.callSealed(v, f.declareSealed(v, libraryPrefix+symbol.Name, ""), v.Args)
	case routine == audit.Harmless || symbol.Defined: // a weak definition may have yielded to native code
		f.callNative(v, 0)
	default:
		entry := f.declareSealed(v, sealedEntry(symbol.Name, s), " __attribute__((weak))")
		f.line("if (%s) {", entry)
		f.callSealed(v, entry, v.Args)
		f.line("} else {")
		f.callNative(v, 0)
		f.line("}")
	}
}

// declareSealed declares another object's function that takes handles.
func (f *function) declareSealed(v *ssa.Value, label, attrs string) string {
	name := ctext.Identifier("e", v.Callee.Symbol, "") + v.Callee.Native.Prototype()
	if f.once(name) {
		fmt.Fprintf(&f.declarations, "AEGIS_HIDDEN extern %s%s%s;\n", f.sealedDeclarator(v.Callee.Native, name), asmLabel(label), attrs)
	}
	return name
}

func (f *function) sealedIndirectCall(v *ssa.Value) {
	s := v.Callee.Native
	native := f.options.Callbacks != nil && f.options.Callbacks(s.Prototype())
	entry := f.Typedef("aegis_entry_"+s.Prototype(), func() string { return f.sealedDeclarator(s, "(*%s)") })
	target := f.variable("target_"+s.Prototype(), entry)
	f.line("if ((%s = (%s)__aegis_sealed_target(%s, %s, %s, %d))) {", target, entry, f.site(v.Pos), f.expr(v.Args[0]), ctext.Quote(s.Prototype()), bit(native))
	f.callSealed(v, target, v.Args[1:])
	if native {
		f.line("} else {")
		f.callNative(v, 1)
	}
	f.line("}")
}

func (f *function) callSealed(v *ssa.Value, callee string, values []*ssa.Value) {
	s := v.Callee.Native
	args := append([]string{f.site(v.Pos)}, f.passed(values[:fixedValues(s)])...)
	if s.Variadic {
		f.packArguments(v, values)
		args = append(args, "area")
	}
	call := callee + "(" + strings.Join(args, ", ") + ");"
	if len(v.Results) > 0 {
		call = fmt.Sprintf("{ %s r = %s%s }", f.sealedResult(s), call, f.takeResults(v, func(i int) string { return sealedMember("r", i, s) }))
	}
	if f.line("%s", call); s.Variadic {
		f.line("__aegis_sealed_release(before);")
	}
}

// callNative calls native code. The call's arguments begin at operand first.
func (f *function) callNative(v *ssa.Value, first int) {
	var row *libc.Function
	if first == 0 {
		if library := f.Module.LibraryOf(v.Callee); library != nil {
			row = library.Row
		}
	}
	f.outside(v, first, func(plain *ssa.Value) {
		call := f.nativeCall(plain, f.nativeCallee(plain))
		if row != nil {
			f.applyRules(v, plain, row)
		}
		f.line("%s", call)
	})
}

// applyRules checks the buffers of a C library function that the sealed library lacks.
func (f *function) applyRules(v, plain *ssa.Value, row *libc.Function) {
	natives, _ := f.nativeArguments(plain)
	var args []libc.Arg
	ssa.EachParam(v.Callee.Native, func(n mswasm.Native, first int) {
		arg := libc.Arg{Native: natives[len(args)]}
		if ssa.LibraryType(n) != libc.Other {
			arg.Value = f.expr(plain.Args[first])
		}
		if ssa.LibraryType(n) == libc.Pointer {
			arg.Base, arg.Size = f.expr(v.Args[first])+".base", f.expr(v.Args[first])+".size"
		}
		args = append(args, arg)
	})
	for _, rule := range row.Rules {
		condition := "1"
		if rule.Optional {
			condition = args[rule.Pointer].Value
		}
		switch {
		case rule.IsRange():
			accessor := map[bool]string{false: "readable", true: "writable"}[rule.Write]
			f.line("{ aegis_word n = %s; if (%s && n) aegis_%s(%s, %s, n); }", rule.Length(args), condition, accessor, f.site(v.Pos), f.expr(v.Args[rule.Pointer]))
		case rule.Performs():
			f.refuse(v.Pos, "a call of %s in a sealed file", row.Name)
		default:
			f.line("if (%s) %s;", condition, rule.Call(f.site(v.Pos), args))
		}
	}
}

// streamMakers return a FILE, whose bytes sealed code must not reach.
var streamMakers = strings.Fields("fopen fopen64 fdopen freopen freopen64 fmemopen open_memstream popen tmpfile tmpfile64")

// outside has write emit an operation that runs unchecked, with addresses in place of its handles.
func (f *function) outside(v *ssa.Value, first int, write func(plain *ssa.Value)) {
	plain, site := *v, f.site(v.Pos)
	plain.Args, plain.Results = slices.Clone(v.Args), slices.Clone(v.Results)
	bare := func(i int, address string) {
		name := f.variable(fmt.Sprint("out", i, "_at"), "aegis_ptr")
		f.line("%s = %s;", name, address)
		plain.Args[i] = verbatimValue(mswasm.Handle, name)
	}
	for i, arg := range v.Args {
		if arg.Type == ctypes.SealedHandle {
			bare(i, give(site, f.expr(arg)))
		}
	}
	ssa.EachParam(v.Callee.Native, func(n mswasm.Native, i int) {
		if accessor := map[bool]string{false: "readable", true: "writable"}[n.Passing == mswasm.Returned]; n.Passing > mswasm.Members && n.Size > 0 {
			bare(first+i, fmt.Sprintf("aegis_%s(%s, %s, %d)", accessor, site, f.expr(v.Args[first+i]), n.Size))
		}
	})
	for i, r := range v.Results {
		if r != nil && r.Type == ctypes.SealedHandle {
			plain.Results[i] = &ssa.Value{ID: f.Count, Type: mswasm.Handle}
			f.Count++
		}
	}
	write(&plain)
	take := "take"
	if plain.Op == ssa.Call && slices.Contains(streamMakers, f.m.Symbols[v.Callee.Symbol].Name) {
		take = "take_stream"
	}
	for i, r := range v.Results {
		if r != plain.Results[i] {
			f.set(r, fmt.Sprintf("%s%s(%s)", libraryPrefix, take, f.name(plain.Results[i])))
		}
	}
}

func (f *function) sealedIntrinsic(v *ssa.Value) {
	if !audit.IsPure(v.Words, v.Callee.Native) {
		f.noteUnchecked("intrinsic", v.Pos, v.Words[0])
	}
	f.outside(v, 0, f.intrinsic)
}
