package ssa

import (
	"slices"
	"strings"

	"aegis/toolchain/m2c/internal/target"
	"aegis/toolchain/mswasm"
)

// Module is the C functions that a module becomes.
type Module struct {
	*target.Target
	Source  *mswasm.Module
	Symbols []*mswasm.Symbol
	Funcs   []*Func
	// IsExempt says whether the policy leaves the reads or the writes at a position unchecked.
	IsExempt func(pos uint32, write bool) bool
	// Escaped says, by symbol, that its address may be met without its bounds. The passes add those that code lets escape.
	Escaped []bool

	definitions map[int]*Func // by function index: the Whole or Body
}

// Role says why a C function is generated.
type Role uint8

// The roles.
const (
	// Whole is a function's code behind its native signature.
	Whole Role = iota
	// Body is a function's code behind a signature with bounds.
	Body
	// Entry has the native signature, recovers bounds, and calls the Body.
	Entry
	// Wrapper is a weak stand-in for another file's Body. It calls the native symbol.
	Wrapper
)

// OwnWrapper begins the name of a function that the user wrote to take the place of a Wrapper. Its
// Body becomes the handle entry of the function that the rest of the name gives.
const OwnWrapper = "__aegis_wrapper_"

// TakesBounds reports whether the function's signature carries bounds.
func (f *Func) TakesBounds() bool { return f.Role == Body || f.Role == Wrapper }

// IsShared reports whether other objects may call the function with bounds, or supply it.
func (f *Func) IsShared() bool { return f.Role == Wrapper || f.Role == Body && !f.Symbol().IsLocal() }

// WantsParam reports whether callers must supply true bounds for a parameter.
func (f *Func) WantsParam(i int) bool {
	return isHandle(f.Params[i]) && (f.Role == Wrapper || f.Params[i].HasBounds)
}

// ReturnsBounds reports whether the function's results come with their bounds.
func (f *Func) ReturnsBounds() bool { return f.IsShared() || f.TakesBounds() && f.ResultsWanted }

// Definition returns the code that a direct call certainly runs, or nil if that is not in this module.
func (m *Module) Definition(call *Value) *Func {
	if !m.Symbols[call.Callee.Symbol].IsFinal() {
		return nil
	}
	return m.definitions[int(call.Imm)]
}

// NewModule converts a valid module, and decides which calls pass bounds. It has no checks yet.
func NewModule(source *mswasm.Module, t *target.Target, isExempt func(pos uint32, write bool) bool) *Module {
	m := &Module{Target: t, Source: source, Symbols: source.Symbols, IsExempt: isExempt, definitions: map[int]*Func{},
		Escaped: make([]bool, len(source.Symbols))}
	for i, s := range m.Symbols {
		m.Escaped[i] = m.Escaped[i] || t.Sealed || !s.IsLocal() || s.Used
		for _, k := range s.Chunks {
			if k.Symbol != mswasm.NoSymbol {
				m.Escaped[k.Symbol] = true
			}
		}
		if s.Kind == mswasm.Alias {
			m.Escaped[s.Target] = true
		}
	}
	for i, f := range source.Funcs {
		if f.Import == nil {
			m.definitions[i] = m.build(i, f, Whole)
			m.Funcs = append(m.Funcs, m.definitions[i])
		}
	}
	if !t.Sealed {
		m.splitFunctions()
		m.routeCalls()
	}
	return m
}

// splitFunctions makes a Body of each function that can have one, and an Entry if native code may call it.
func (m *Module) splitFunctions() {
	called, named := map[int]bool{}, m.namedSymbols()
	countsFrames := false // something looks above its caller, so an Entry anywhere could be in the way
	for _, f := range m.Funcs {
		f.Each(func(v *Value) {
			if v.Op == Call {
				called[int(v.Imm)] = true
				named[v.Callee.Symbol] = named[v.Callee.Symbol] || v.Tail
			}
			countsFrames = countsFrames || asksForFrame(v) && len(v.Args) > 0 && v.Args[0].Imm > 0
		})
	}
	var funcs []*Func
	for _, f := range m.Funcs {
		funcs = append(funcs, f)
		s := f.Symbol()
		if !s.IsFinal() || s.IsLocal() && !called[f.Index] || s.Name == "main" || !m.canTakeBounds(f.Source) || countsFrames || f.Has(looksAtFrame) {
			continue
		}
		if f.Role, f.HasEntry = Body, !s.IsLocal() || named[f.Source.Symbol]; f.HasEntry {
			funcs = append(funcs, m.forward(f.Index, Entry))
		}
	}
	m.Funcs = funcs
}

// namedSymbols returns the symbols that are reached other than by a direct call of their body.
func (m *Module) namedSymbols() map[int]bool {
	named := map[int]bool{}
	for _, g := range m.Source.Globals {
		named[g.Symbol] = true
	}
	for _, f := range m.Source.Funcs {
		named[f.Symbol] = named[f.Symbol] || f.Import != nil
	}
	for _, h := range m.Source.Hooks {
		named[h.Symbol] = true
	}
	for i, s := range m.Symbols {
		named[i] = named[i] || s.Used
		if s.Kind >= mswasm.Alias {
			named[s.Target] = true
		}
		for _, k := range s.Chunks {
			named[k.Symbol] = true
		}
	}
	return named
}

// nativeOnly lists the attributes that tie a function's code to its native entry.
var nativeOnly = []string{"naked", "interrupt", "returns_twice", "error", "force_align_arg_pointer", "cmse_nonsecure_entry", "no_caller_saved_registers"}

func (m *Module) canTakeBounds(f *mswasm.Func) bool {
	return slices.Contains(slices.Concat(f.Type.Params, f.Type.Results), mswasm.Handle) &&
		!f.Native.Variadic && f.Native.Convention == "" && !slices.ContainsFunc(nativeOnly, f.Has) &&
		m.Symbols[f.Symbol].Section == "" && !m.IsWrapped(m.Symbols[f.Symbol])
}

// looksAtFrame reports whether a value asks who called its function, or hands the frame on with a tail
// call. An Entry in between would get in the way.
func looksAtFrame(v *Value) bool { return v.Tail || asksForFrame(v) }

func asksForFrame(v *Value) bool {
	return v.Op == Intrinsic && (strings.Contains(v.Words[0], "returnaddress") || strings.Contains(v.Words[0], "frameaddress"))
}

// namesInAssembly returns the words of the module's assembly. It may define such a name for this file alone,
// or bind it to a version, and a Wrapper would take that to every other file.
func (m *Module) namesInAssembly() map[string]bool {
	names, texts := map[string]bool{}, []string{m.Source.Asm}
	for _, f := range m.Source.Funcs {
		if f.IsBuiltin() {
			if b, _ := mswasm.ParseBuiltin(f.Import.Name); b.Does == "asm" { // the module is valid
				texts = append(texts, b.Words[mswasm.AsmText])
			}
		}
	}
	for _, text := range texts {
		for name := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(" \t\n\";,:=@", r) }) {
			names[name] = true
		}
	}
	return names
}

// routeCalls gives each call its Library or its Target, if it has one.
func (m *Module) routeCalls() {
	native := m.namesInAssembly() // calls of these functions are native here
	for _, f := range m.Funcs {
		if name, own := strings.CutPrefix(f.Symbol().Name, OwnWrapper); own {
			native[name] = true
		}
	}
	wrappers := map[string]*Func{}
	route := func(f *Func, v *Value) {
		if v.Op != Call && v.Op != CallIndirect {
			return
		}
		v.Library = m.LibraryOf(v.Callee)
		if v.Library.hasRow() && v.Library.Row.Wrappable && !v.Tail {
			checks := f.Insert(Before(v), Call, v.Type, slices.Clone(v.Args)...)
			checks.Imm, checks.Callee, checks.Library = v.Imm, v.Callee, &Library{Row: v.Library.Row, ChecksOnly: true}
			v.Library = nil
		}
		if v.Library != nil || v.Op == CallIndirect || v.Tail {
			return
		}
		if callee := m.definitions[int(v.Imm)]; callee != nil && callee.Role == Body {
			v.Target = callee
		} else if s := m.Symbols[v.Callee.Symbol]; !s.Defined && s.Linkage == mswasm.External && !native[s.Name] && m.canTakeBounds(v.Callee) {
			key := s.Name + " " + v.Callee.Native.String()
			if wrappers[key] == nil {
				wrappers[key] = m.forward(int(v.Imm), Wrapper)
				m.Funcs = append(m.Funcs, wrappers[key])
			}
			v.Target = wrappers[key]
		}
	}
	for _, f := range m.Funcs { // which leaves out the wrappers, whose calls stay native
		f.grantWishes()
		f.Each(func(v *Value) { route(f, v) })
		f.Commit()
	}
}

// forward builds a function that passes its parameters to function index, and returns the results.
func (m *Module) forward(index int, role Role) *Func {
	body := &mswasm.Func{Type: m.Source.Funcs[index].Type}
	for i := range body.Type.Params {
		body.Code = append(body.Code, mswasm.Instr{Op: mswasm.LocalGet, Imm: uint64(i)})
	}
	body.Code = append(body.Code, mswasm.Instr{Op: mswasm.Call, Imm: uint64(index)},
		mswasm.Instr{Op: mswasm.Return}, mswasm.Instr{Op: mswasm.End})
	return m.build(index, body, role)
}
