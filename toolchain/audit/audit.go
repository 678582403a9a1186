// Package audit lists what a module could do outside the checks of the sealed level.
package audit

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"aegis/toolchain/mswasm"
)

// The kinds of item, as a policy's allow-list spells them.
const (
	Import         = "import"          // a native function or variable
	Export         = "export"          // a definition that other code can name
	Override       = "override"        // a definition that can take the place of another, or yield to it
	Callback       = "callback"        // indirect calls, which reach native code only if this is allowed
	Asm            = "asm"             // in the named function, or at file scope
	Intrinsic      = "intrinsic"       // one that is not known to be pure
	PhysicalMemory = "physical_memory" // casts from integers, which reach nothing when sealed
	Constructor    = "constructor"
	Destructor     = "destructor"
	Section        = "section"
)

// Variable stands in an item for the signature of something that is no function.
const Variable = "variable"

// Item is one thing that a module could do.
type Item struct {
	Kind, Name string
	Signature  string // of an import or export
}

// Spelling returns the name as one word. Characters that mean something to a terminal, to YAML or in
// a pattern become %XX.
func (it Item) Spelling() string {
	var b strings.Builder
	for _, c := range []byte(it.Name) {
		if c <= ' ' || c > '~' || strings.IndexByte(`%*?[\/#:`, c) >= 0 {
			fmt.Fprintf(&b, "%%%02X", c)
		} else {
			b.WriteByte(c)
		}
	}
	return b.String()
}

// String returns the line that allows the item in a policy.
func (it Item) String() string {
	return strings.TrimSpace(it.Kind + " " + it.Spelling() + " " + it.Signature)
}

// List returns the items of a valid module, sorted. It goes by what the module declares, used or not.
func List(m *mswasm.Module) []Item {
	items := slices.Concat(symbolItems(m), codeItems(m))
	if m.Asm != "" {
		items = append(items, Item{Kind: Asm, Name: "file-scope"})
	}
	if slices.ContainsFunc(m.Globals, (*mswasm.Global).IsPhysicalMemory) {
		items = append(items, Item{Kind: PhysicalMemory})
	}
	for _, h := range m.Hooks {
		items = append(items, Item{Kind: map[bool]string{false: Constructor, true: Destructor}[h.Destructor], Name: m.Symbols[h.Symbol].Name})
	}
	slices.SortFunc(items, func(a, b Item) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Name, b.Name), cmp.Compare(a.Signature, b.Signature))
	})
	return slices.Compact(items)
}

// Definitions returns, by symbol, the body that a call of it runs, or nil.
func Definitions(m *mswasm.Module) []*mswasm.Func {
	bodies := make([]*mswasm.Func, len(m.Symbols))
	for _, f := range m.Funcs {
		if f.Import == nil {
			bodies[f.Symbol] = f
		}
	}
	for i, s := range m.Symbols {
		if s.Kind == mswasm.Alias {
			bodies[i] = bodies[s.Target]
		}
	}
	return bodies
}

func symbolItems(m *mswasm.Module) (items []Item) {
	bodies, called := Definitions(m), map[int]bool{}
	for _, f := range m.Funcs {
		if f.Import == nil || f.IsBuiltin() || m.Symbols[f.Symbol].Defined {
			continue
		}
		if called[f.Symbol] = true; RoutineOf(m, f) == Native {
			items = append(items, Item{Import, f.Import.Name, f.Native.Prototype()})
		}
	}
	for i, s := range m.Symbols {
		routine, _ := Lookup(m, s.Name)
		switch {
		case s.Defined:
			items = append(items, definitionItems(s, bodies[i], routine != Native)...)
		case s.Kind == mswasm.Data && !slices.Contains(StandardStreams, s.Name):
			items = append(items, Item{Import, s.Name, Variable})
		case s.Kind == mswasm.Code && !called[i] && routine == Native:
			items = append(items, Item{Kind: Import, Name: s.Name}) // only its address is taken
		}
	}
	return items
}

func definitionItems(s *mswasm.Symbol, body *mswasm.Func, inLibrary bool) (items []Item) {
	if s.Section != "" {
		items = append(items, Item{Kind: Section, Name: s.Section})
	}
	for _, a := range s.SectionsByKind() {
		items = append(items, Item{Kind: Section, Name: a.Value})
	}
	if s.IsLocal() {
		return items
	}
	export := Item{Export, s.Name, Variable}
	if body != nil {
		export.Signature = body.Native.Prototype()
	}
	// Names that begin with an underscore belong to the compiler, the linker and the C library.
	if s.Linkage != mswasm.External || inLibrary || strings.HasPrefix(s.Name, "_") {
		items = append(items, Item{Kind: Override, Name: s.Name})
	}
	return append(items, export)
}

func codeItems(m *mswasm.Module) (items []Item) {
	isAsm := make([]bool, len(m.Funcs))
	for i, f := range m.Funcs {
		if !f.IsBuiltin() {
			continue
		}
		switch b, _ := mswasm.ParseBuiltin(f.Import.Name); { // the module is valid
		case b.Does == "asm":
			isAsm[i] = true
		case b.Does == "call":
			items = append(items, Item{Kind: Callback, Name: f.Native.Prototype()})
		case b.Does == "intrinsic" && !IsPure(b.Words, f.Native):
			items = append(items, Item{Kind: Intrinsic, Name: b.Words[0]})
		}
	}
	for i, f := range m.Funcs {
		if slices.ContainsFunc(f.Code, func(in mswasm.Instr) bool { return in.Op == mswasm.Call && isAsm[in.Imm] }) {
			items = append(items, Item{Kind: Asm, Name: m.FuncName(i)})
		}
	}
	return items
}
