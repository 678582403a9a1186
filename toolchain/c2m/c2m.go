// Package c2m translates LLVM IR from clang into an MSWASM module.
//
// It sets the sizes of objects, but places no check: every pointer becomes a handle, and m2c checks every access.
package c2m

import (
	"fmt"
	"slices"

	"aegis/toolchain/internal/refusal"
	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

// Options adjusts a translation.
type Options struct {
	// SystemDirs holds the system headers. Code inlined from them takes the position of its call.
	SystemDirs []string
	// Allocators names the functions whose results are fresh objects.
	Allocators map[string]Allocator
	// Bounds narrows pointer arguments and results.
	Bounds []Bound
	// Usual is a function without attributes that adds two floats and holds assembly, as the second clang's flags make it. Without
	// it, the module has only the attributes that no flag gives. With it, optnone must come from the source alone.
	Usual *llvmir.Global
	// Instrumented, if not nil, holds the functions as they are with the second clang's flags for instrumentation.
	Instrumented map[string]*llvmir.Global
}

// Flags returns what the first clang needs beyond the user's flags and line tables.
// Vectorising and unrolling wait for the second clang, after checks have left the loops.
func Flags() []string {
	return []string{"-S", "-emit-llvm", "-fno-vectorize", "-fno-slp-vectorize", "-fno-unroll-loops", "-fno-discard-value-names"}
}

type translator struct {
	options Options
	ir      *llvmir.Module
	layout  *llvmir.Layout
	out     *mswasm.Module
	word    mswasm.ValType
	pos     uint32 // of what is being translated

	commonFeatures []string
	hasPlaces      bool // some access may be exempt

	positions map[inlinedPosition]uint32
	callers   map[*llvmir.Pos]uint32
	exempt    map[exemptPosition]uint32
	symbols   map[string]int
	globals   map[int]int            // by symbol; NoSymbol is physical memory
	bodies    map[*llvmir.Global]int // function indices
	imports   map[string]int
	labels    map[*llvmir.Block]uint64 // the numbers that stand for label addresses
	bounds    map[string][]Bound       // the options', by function
	relative  map[*llvmir.Global]bool  // relative lookup tables, which become tables of pointers

	tails       map[*llvmir.Instr]string // the builtin that comes before a call
	arrays      map[*llvmir.Type]int64   // the answers of largestArray
	labelTables map[*llvmir.Global]bool  // whether an array holds only labels and nulls, once that was asked
}

// Translate converts a translation unit. An error begins with the file and line at fault.
func Translate(ir *llvmir.Module, options Options) (module *mswasm.Module, err error) {
	tablesFilled.Do(fillLowerings)
	t := &translator{
		options: options, ir: ir, layout: ir.Layout, word: mswasm.Int(int(ir.Layout.PointerSize) * 8),
		out: &mswasm.Module{Triple: ir.Triple, PointerBits: int(ir.Layout.PointerSize) * 8, Source: ir.Source,
			Asm: ir.Asm, Positions: []mswasm.Position{{}}, Callers: []uint32{0}},
		positions: map[inlinedPosition]uint32{}, callers: map[*llvmir.Pos]uint32{}, symbols: map[string]int{}, globals: map[int]int{},
		bodies: map[*llvmir.Global]int{}, imports: map[string]int{}, labels: map[*llvmir.Block]uint64{},
		relative: map[*llvmir.Global]bool{}, labelTables: map[*llvmir.Global]bool{}, arrays: map[*llvmir.Type]int64{},
		exempt: map[exemptPosition]uint32{}, hasPlaces: slices.ContainsFunc(ir.Functions, func(g *llvmir.Global) bool { return g.Name == ExemptCall }),
	}
	defer refusal.Catch(&err)
	if t.layout.BigEndian || t.word != mswasm.I32 && t.word != mswasm.I64 {
		t.refuse("the target %s: only little-endian targets with 32- or 64-bit pointers are supported", ir.Triple)
	}
	t.checkTerms()
	t.describeModule()
	t.findTailCalls()
	t.declareBodies()
	t.defineData()
	for _, g := range ir.Functions {
		if index, ok := t.bodies[g]; ok {
			t.translateBody(g, t.out.Funcs[index])
		}
	}
	if slices.Max(t.out.Callers) == 0 {
		t.out.Callers = nil
	}
	t.export()
	t.importsFirst()
	return t.out, nil
}

func (t *translator) refuse(format string, args ...any) {
	refusal.Raise("%v: cannot protect %s", t.out.Position(t.pos), fmt.Sprintf(format, args...))
}

func (t *translator) declareBodies() {
	t.commonFeatures = commonFeatures(t.ir, t.options.Usual)
	for _, g := range t.ir.Functions {
		if !isDefinition(g) {
			continue
		}
		t.pos = t.position(&g.Pos)
		attrs := make([]llvmir.ParamAttrs, len(g.Params))
		for i, p := range g.Params {
			attrs[i] = p.ParamAttrs
		}
		native := t.signature(g.ValueType, g.ValueType.Fields, attrs, g.Result, g.CallConv)
		t.bodies[g] = t.addFunc(&mswasm.Func{Type: native.Type(), Native: native, Symbol: t.symbol(g),
			Attrs: t.definitionAttrs(g)})
	}
}

func (t *translator) addFunc(f *mswasm.Func) int {
	t.out.Funcs = append(t.out.Funcs, f)
	return len(t.out.Funcs) - 1
}

// importFunc returns the index of an import, which is added on first use.
func (t *translator) importFunc(f mswasm.Func) int {
	key := fmt.Sprint(*f.Import, f.Type, f.Native, f.Attrs)
	if _, ok := t.imports[key]; !ok {
		t.imports[key] = t.addFunc(&f)
	}
	return t.imports[key]
}

func (t *translator) export() {
	for i, f := range t.out.Funcs {
		if f.Import == nil && !t.out.Symbols[f.Symbol].IsLocal() {
			t.out.Exports = append(t.out.Exports, mswasm.Export{Name: t.out.Symbols[f.Symbol].Name, Index: i})
		}
	}
	for i, s := range t.out.Symbols {
		if s.Kind == mswasm.Data && s.Defined && !s.IsLocal() {
			t.out.Exports = append(t.out.Exports, mswasm.Export{Name: s.Name, Global: true, Index: t.global(i)})
		}
	}
}

// importsFirst renumbers functions and globals as Wasm requires.
func (t *translator) importsFirst() {
	funcs := moveForward(t.out.Funcs, func(f *mswasm.Func) bool { return f.Import != nil })
	globals := moveForward(t.out.Globals, func(g *mswasm.Global) bool { return g.Import != nil })
	for _, f := range t.out.Funcs {
		for i, in := range f.Code {
			switch in.Op {
			case mswasm.Call:
				f.Code[i].Imm = uint64(funcs[in.Imm])
			case mswasm.GlobalGet:
				f.Code[i].Imm = uint64(globals[in.Imm])
			}
		}
	}
	for i, e := range t.out.Exports {
		if e.Global {
			t.out.Exports[i].Index = globals[e.Index]
		} else {
			t.out.Exports[i].Index = funcs[e.Index]
		}
	}
}

// moveForward is a stable partition. It returns the new index of each item.
func moveForward[T any](items []T, first func(T) bool) []int {
	old, moved, next := slices.Clone(items), make([]int, len(items)), 0
	for _, wanted := range []bool{true, false} {
		for i, item := range old {
			if first(item) == wanted {
				items[next], moved[i] = item, next
				next++
			}
		}
	}
	return moved
}
