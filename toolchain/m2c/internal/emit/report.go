package emit

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"aegis/internal/record"
	"aegis/toolchain/audit"
	"aegis/toolchain/m2c/internal/ctext"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

func (e *emitter) noteUnchecked(kind string, pos uint32, detail string) {
	e.note(record.Unchecked{Kind: kind, Detail: detail}, pos)
}

func (e *emitter) note(item record.Unchecked, pos uint32) {
	p := e.m.Position(pos)
	item.Function, item.File, item.Line, item.Detail = p.Function, p.File, p.Line, fmt.Sprintf("%.80s", item.Detail)
	if e.once(fmt.Sprint("unchecked ", item)) {
		e.unchecked = append(e.unchecked, item)
	}
}

// recordReport leaves in the object what `aegis report` shows.
func (e *emitter) recordReport() {
	if e.m.Asm != "" {
		e.noteUnchecked("asm", 0, e.m.Asm)
	}
	e.noteExemptions()
	functions := []string{}
	for i, f := range e.m.Funcs {
		if _, exempt := e.options.Exempt[e.m.FuncName(i)]; f.Import == nil && !exempt {
			functions = append(functions, e.m.FuncName(i))
		}
	}
	object := record.Object{
		Version: record.Version, Source: e.m.Source, Note: e.options.Note, Origin: e.options.Origin,
		Safety: cmp.Or(e.options.Safety, "spatial"), OnViolation: cmp.Or(e.options.OnViolation, "abort"),
		Functions: functions, Unchecked: append([]record.Unchecked{}, e.unchecked...),
		Signatures: e.sharedSignatures(), Met: e.metNames(), OwnCallees: e.ownCallees(),
	}
	if e.target.OnlyWrites {
		object.Accesses = "writes"
	}
	object.Callees, object.IndirectCalls = e.uncheckedCallees()
	for _, s := range e.m.Symbols {
		if (s.Kind == mswasm.Alias || s.Kind == mswasm.IFunc) && !s.IsLocal() {
			object.Aliases = append(object.Aliases, s.Name)
		}
	}
	line, _ := json.Marshal(object) // plain data cannot fail to marshal
	directives := ".pushsection " + record.Section + ",\"\",%progbits\n.ascii " + ctext.Quote(string(line)+"\n") + "\n.popsection"
	fmt.Fprintf(&e.data, "__asm__(%s);\n", ctext.QuoteLong(directives))
}

// metNames returns the functions that the policy names, and that the module defines, uses or has inlined.
func (e *emitter) metNames() []string {
	present := map[string]bool{}
	for _, s := range e.m.Symbols {
		present[s.Name] = present[s.Name] || s.Kind != mswasm.Data
	}
	for _, p := range e.m.Positions {
		present[p.Function] = true
	}
	names := slices.AppendSeq(append(e.options.Origin.Names(), e.options.Named...), maps.Keys(e.options.Exempt))
	slices.Sort(names)
	return slices.DeleteFunc(slices.Compact(names), func(name string) bool { return !present[name] })
}

func (e *emitter) ownCallees() (names []string) {
	for _, f := range e.module.Funcs {
		f.Each(func(v *ssa.Value) {
			if callee := v.Target; callee != nil && callee.Role == ssa.Body && callee.IsShared() && callee.Source != f.Source {
				names = append(names, callee.Symbol().Name)
			}
		})
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// uncheckedCallees returns the functions of other files that are given pointers with no check of
// what they will do, and whether some call through a pointer gives one too.
func (e *emitter) uncheckedCallees() (names []string, indirect bool) {
	isPointer := func(n mswasm.Native) bool {
		return n.Passing <= mswasm.Members && slices.Contains(n.Types, mswasm.Handle)
	}
	for _, f := range e.m.Funcs {
		switch {
		case f.Import == nil || f.Native == nil || !slices.ContainsFunc(f.Native.Params, isPointer):
		case f.IsBuiltin():
			builtin, _ := mswasm.ParseBuiltin(f.Import.Name) // the module is valid
			indirect = indirect || builtin.Does == "call"
		case e.m.Symbols[f.Symbol].Defined:
		case e.sealed != nil && audit.RoutineOf(e.m, f) == audit.Native,
			e.sealed == nil && e.module.LibraryOf(f) == nil:
			names = append(names, e.m.Symbols[f.Symbol].Name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names), indirect
}

// sharedSignatures returns how this file declares the functions that it could share with a delivered
// module, so that the link can refuse a module that disagrees.
func (e *emitter) sharedSignatures() map[string]string {
	signatures := map[string]string{}
	for _, f := range e.m.Funcs {
		if !f.IsBuiltin() && !e.m.Symbols[f.Symbol].IsLocal() && (f.Import == nil || audit.RoutineOf(e.m, f) == audit.Native) {
			signatures[e.m.Symbols[f.Symbol].Name] = f.Native.Prototype()
		}
	}
	return signatures
}
