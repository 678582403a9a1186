// Package amend gives the generated C what C cannot say. The second clang stops at its unoptimised IR,
// a Plan changes that, and clang goes on from there. Most files need no Plan, and are compiled in one run.
package amend

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"aegis/toolchain/internal/terms"
	"aegis/toolchain/llvmir"
)

// Macro is defined when the C is compiled to be amended. Without it, C that needs a Plan does not compile.
const Macro = "AEGIS_AMENDED"

// A Plan is the changes to one file. Functions go by their symbols, and text is the IR's.
type Plan struct {
	Functions map[string]Function `json:",omitempty"`
	// Calls is keyed by markers. A call of one stands just after the call to change, and is removed.
	Calls map[string]Call `json:",omitempty"`
	// Definitions, from the result on, take the place of declarations. They may use the intrinsics in Declarations.
	Definitions  map[string]string `json:",omitempty"`
	Declarations map[string]string `json:",omitempty"`
	Flags        map[string]int64  `json:",omitempty"` // of the module
}

// Function is the changes to one definition.
type Function struct {
	Attrs                     map[string]string `json:",omitempty"` // by name; "" takes one away
	AddFeatures, DropFeatures []string          `json:",omitempty"` // each with its sign
	Precise                   []string          `json:",omitempty"` // the fast-math flags to take away
	Metadata                  map[string]string `json:",omitempty"` // by kind
}

// Call is the changes to one call, or statement of assembly.
type Call struct {
	Tail   bool   `json:",omitempty"`
	Suffix string `json:",omitempty"` // attributes and operand bundles
	Intel  bool   `json:",omitempty"` // the assembly is in Intel's syntax
}

// NewPlan returns a Plan that changes nothing yet.
func NewPlan() *Plan {
	return &Plan{Functions: map[string]Function{}, Calls: map[string]Call{}, Definitions: map[string]string{},
		Declarations: map[string]string{}, Flags: map[string]int64{}}
}

// IsEmpty reports whether the plan changes nothing.
func (p *Plan) IsEmpty() bool {
	return p == nil || len(p.Functions)+len(p.Calls)+len(p.Definitions)+len(p.Flags) == 0
}

// override is the behaviour of a module flag that wins when modules are linked.
const override = 4

// Apply makes the changes. A function that is not there is one that clang found unused.
func (p *Plan) Apply(e *llvmir.Patcher) error {
	missing := maps.Clone(p.Declarations)
	for _, g := range e.Functions {
		delete(missing, g.Name)
		if text, ok := p.Definitions[g.Name]; ok {
			e.Redefine(g, "define internal "+g.CallConv+" "+text)
		}
		if change, ok := p.Functions[strings.TrimPrefix(g.Name, "\x01")]; ok && g.Blocks != nil {
			change.Apply(e, g)
		}
		if err := p.changeCalls(e, g); err != nil {
			return err
		}
	}
	for _, name := range slices.Sorted(maps.Keys(missing)) {
		e.Append(missing[name])
	}
	for _, name := range slices.Sorted(maps.Keys(p.Flags)) {
		if _, has := e.Flags[name]; !has {
			e.Append("!llvm.module.flags = !{" + e.Node(fmt.Sprintf("!{i32 %d, !%s, i32 %d}", override, llvmir.Quote(name), p.Flags[name])) + "}")
		}
	}
	return nil
}

// Apply makes the changes to a definition.
func (f Function) Apply(e *llvmir.Patcher, g *llvmir.Global) {
	attrs := map[string]string{}
	maps.Copy(attrs, f.Attrs)
	if len(f.AddFeatures)+len(f.DropFeatures) > 0 {
		features := slices.DeleteFunc(Features(g), func(feature string) bool { return slices.Contains(f.DropFeatures, feature) })
		features = append(features, f.AddFeatures...)
		slices.Sort(features) // as clang does: the order matters where one feature implies another
		attrs["target-features"], _ = terms.SpellAttribute("target-features", strings.Join(slices.Compact(features), ","))
	}
	e.SetAttrs(g, attrs)
	for _, kind := range slices.Sorted(maps.Keys(f.Metadata)) {
		e.Attach(g, kind, e.Node(f.Metadata[kind]))
	}
	for _, b := range g.Blocks {
		for _, in := range b.Instrs {
			allowed := FastMath(in)
			if kept := slices.DeleteFunc(slices.Clone(allowed), func(flag string) bool { return slices.Contains(f.Precise, flag) }); len(kept) < len(allowed) {
				e.SetFlags(in, kept)
			}
		}
	}
}

// Features returns a function's target features, each with its sign.
func Features(g *llvmir.Global) []string {
	return strings.FieldsFunc(g.Attrs["target-features"], func(r rune) bool { return r == ',' })
}

var fastMath = strings.Fields(terms.FastMath)

// FastMath returns an instruction's fast-math flags.
func FastMath(in *llvmir.Instr) (flags []string) {
	for _, flag := range fastMath {
		if in.HasFlag(flag) || in.HasFlag("fast") {
			flags = append(flags, flag)
		}
	}
	return flags
}

func (p *Plan) changeCalls(e *llvmir.Patcher, g *llvmir.Global) error {
	for _, b := range g.Blocks {
		var last *llvmir.Instr
		for _, in := range b.Instrs {
			if in.Call == nil {
				continue
			}
			name := ""
			if callee, ok := in.Call.Callee.(*llvmir.Global); ok {
				name = callee.Name
			}
			switch change, isMarker := p.Calls[name]; {
			case isMarker && last == nil:
				return fmt.Errorf("internal error: no call comes before %s in %s", name, g.Name)
			case isMarker:
				change.apply(e, last)
				e.Remove(in)
			case !strings.HasPrefix(name, "llvm."):
				last = in
			}
		}
	}
	return nil
}

func (c Call) apply(e *llvmir.Patcher, in *llvmir.Instr) {
	if c.Tail && !in.HasFlag("notail") {
		e.MarkTail(in)
	}
	if asm, ok := in.Call.Callee.(*llvmir.InlineAsm); ok && c.Intel && !asm.Intel {
		e.ExtendAsm(in, "inteldialect")
	}
	e.ExtendCall(in, c.Suffix)
}
