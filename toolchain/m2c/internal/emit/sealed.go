package emit

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"aegis/toolchain/audit"
	"aegis/toolchain/m2c/internal/ctext"
	"aegis/toolchain/m2c/internal/ctypes"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// The sealed level shares this package's declarations, control flow and arithmetic, but no more:
// a handle is one C value of type aegis_handle, and every access is checked.

// sealing is what the emitter knows of a sealed module, by symbol.
type sealing struct {
	bodies       []*mswasm.Func
	named        map[int]bool // its address is taken, or native code can call it
	constructors map[int]bool
	segments     map[int]int // the index in aegis_segments, for what this module certainly defines
}

// distrust comes before the passes, since it changes the module.
func (e *emitter) distrust() {
	if len(e.options.Exempt)+len(e.options.Places) > 0 || e.options.OnViolation == "log" {
		e.refuse(0, "a sealed file with exempt or on_violation: log, since no sealed access goes unchecked")
	}
	for _, item := range audit.List(e.m) {
		if item.Kind == audit.Import || item.Kind == audit.Section {
			e.noteUnchecked(item.Kind, 0, item.Name)
		}
	}
	e.distrustSymbols()
	e.distrustFunctions()
}

func (e *emitter) sealedFile() []byte {
	e.sealed = &sealing{bodies: audit.Definitions(e.m), named: e.addressedSymbols(), constructors: map[int]bool{}, segments: map[int]int{}}
	for _, h := range e.m.Hooks {
		e.sealed.constructors[h.Symbol] = !h.Destructor
	}
	e.declareSymbols()
	e.defineData()
	e.defineSegments()
	for _, u := range e.module.Funcs {
		e.seal(u)
		e.sealedFunction(u)
		e.nativeEntry(u)
		e.amendFunction(sealedEntry(u.Symbol().Name, u.Source.Native), u.Source, false)
		e.amendFunction(linkerName(u.Symbol()), u.Source, true)
	}
	e.defineHooks()
	e.recordReport()
	return e.assemble("#define __aegis_fault __aegis_sealed_fault\n" + e.targetTest())
}

// targetTest stops the build if the module's claim about its target is false.
func (e *emitter) targetTest() string {
	test := fmt.Sprintf("__SIZEOF_POINTER__ == %d", e.m.PointerBits/8)
	if e.target.Macro != "" {
		return fmt.Sprintf("#if !(%s && defined %s)\n#error the module is for another target: %s\n#endif\n", test, e.target.Macro, e.target.Name)
	}
	return fmt.Sprintf("#if !(%s)\n#error the module is for a target with %d-bit pointers\n#endif\n", test, e.m.PointerBits)
}

// distrustSymbols keeps the module's names apart from those that generated code relies on.
func (e *emitter) distrustSymbols() {
	plainName := regexp.MustCompile(`^[\pL_$][\pL\pN_$]*$`)
	for i, s := range e.m.Symbols {
		switch {
		case s.Kind == mswasm.IFunc:
			e.refuse(s.Pos, "the ifunc %.80q in a sealed file", s.Name)
		case s.IsLocal():
			s.Name = ctext.Identifier("l", i, s.Name) + ".local"
		case !plainName.MatchString(s.Name) || strings.HasPrefix(s.Name, "__aegis") || strings.HasPrefix(s.Name, "aegis_"):
			e.refuse(s.Pos, "a sealed file with the symbol %.80q, which is reserved or is no C identifier", s.Name)
		}
		// Sealed code goes only in programs, where nothing takes the place of a strong definition.
		s.Bound = s.Bound || s.Defined
	}
}

// sealedAttributes are those that a sealed function keeps.
var sealedAttributes = []string{mswasm.WordCopies, "strict_fp", "optnone", "zero_call_used_regs",
	mswasm.Set, mswasm.Unset, mswasm.Precise, mswasm.FunctionType, mswasm.KCFI}

// distrustFunctions drops the attributes that are hints or that opt out of a defence, and refuses those that change the code.
func (e *emitter) distrustFunctions() {
	for i, f := range e.m.Funcs {
		e.attributesOf(f)
		if j := slices.IndexFunc(f.Attrs, changesSealedCode); j >= 0 {
			e.refuse(0, "the %.80s function %.80q in a sealed file", strings.TrimSpace(f.Attrs[j].Name+" "+f.Attrs[j].Value), e.m.FuncName(i))
		}
		f.Attrs = slices.DeleteFunc(f.Attrs, func(a mswasm.Attr) bool {
			return optsOut(a) || !slices.Contains(sealedAttributes, a.Name) && (a.Name != "returns_twice" || f.Import == nil)
		})
		types := slices.Concat(f.Type.Params, f.Type.Results, f.Locals)
		if i := slices.IndexFunc(types, e.lacksFloat); i >= 0 {
			e.refuse(0, "the type %v on this target", types[i])
		}
		if e.target.Name == "" && f.Native != nil && f.Native.String() != mswasm.DirectSignature(f.Native.Type()).String() {
			e.refuse(0, "the signature %v in a module that names no target", f.Native)
		}
	}
}

// lacksFloat reports whether long double, which would stand for t, has another size.
func (e *emitter) lacksFloat(t mswasm.ValType) bool {
	return t.IsFloat() && t.Bits > 64 && e.target.WideFloats[t.Bits] == ""
}

// seal gives handles their sealed type, and refuses the statements that have no sealed form.
func (e *emitter) seal(f *ssa.Func) {
	f.Each(func(v *ssa.Value) {
		for _, operand := range append(slices.Clip(v.Args), v) {
			if operand.Type == mswasm.Handle {
				operand.Type = ctypes.SealedHandle
			}
		}
		if v.Guarded {
			e.refuse(v.Pos, "a clean-up for exceptions in a sealed file")
		}
		if statements[v.Op] != nil && sealedStatements[v.Op] == nil && sealedOperations[v.Op] == "" {
			e.refuse(v.Pos, "%s in a sealed file", v.Op)
		}
	})
}
