package proofs

import (
	"fmt"
	"slices"

	"aegis/toolchain/mswasm"
)

// The functions that every module imports, in the order of `host` in Extract.v.
const (
	observe = iota // prints its argument and returns it
	placed         // prints the address of a new segment, for the model to use too
	address
	move
	fill
	hostFuncs
)

// storageSize is the size of each global that has storage.
const storageSize = 64

func arrow(params []mswasm.ValType, results ...mswasm.ValType) mswasm.FuncType {
	return mswasm.FuncType{Params: params, Results: results}
}

func types(ts ...mswasm.ValType) []mswasm.ValType { return ts }

func addSymbol(m *mswasm.Module, s mswasm.Symbol) int {
	m.Symbols = append(m.Symbols, &s)
	return len(m.Symbols) - 1
}

func addFunc(m *mswasm.Module, name string, t mswasm.FuncType, defined bool) *mswasm.Func {
	f := &mswasm.Func{Type: t, Native: mswasm.DirectSignature(t)}
	f.Symbol = addSymbol(m, mswasm.Symbol{Name: name, Kind: mswasm.Code, Defined: defined, Bound: true})
	if !defined {
		f.Import = &mswasm.Import{Module: mswasm.NativeModule, Name: name}
	}
	m.Funcs = append(m.Funcs, f)
	return f
}

// newModule returns a module that imports the host's functions, and all that library exports.
func newModule(source string, library *mswasm.Module) *mswasm.Module {
	m := &mswasm.Module{Source: source, PointerBits: 64}
	addFunc(m, "observe", arrow(types(i64), i64), false)
	addFunc(m, "placed", arrow(types(i64)), false)
	builtin := func(name string, t mswasm.FuncType) {
		m.Funcs = append(m.Funcs, &mswasm.Func{Import: &mswasm.Import{Module: mswasm.BuiltinModule, Name: name}, Type: t, Symbol: mswasm.NoSymbol})
	}
	builtin("address", arrow(types(handle), i64))
	builtin("memory.move 1 1 plain", arrow(types(handle, handle, i64)))
	builtin("memory.fill 1 1 plain", arrow(types(handle, i32, i64)))
	for _, e := range library.Exports {
		if !e.Global {
			addFunc(m, e.Name, library.Funcs[e.Index].Type, false)
			continue
		}
		m.Globals = append(m.Globals, &mswasm.Global{Import: &mswasm.Import{Module: mswasm.NativeModule, Name: e.Name},
			Type: handle, Symbol: addSymbol(m, mswasm.Symbol{Name: e.Name, Bound: true})})
	}
	return m
}

func addStorage(r random, m *mswasm.Module, name string) {
	bytes := make([]byte, storageSize)
	for i := range bytes {
		bytes[i] = byte(r.edgy(8))
	}
	m.Exports = append(m.Exports, mswasm.Export{Name: name, Global: true, Index: len(m.Globals)})
	m.Globals = append(m.Globals, &mswasm.Global{Type: handle, Init: mswasm.Instr{Op: mswasm.HandleNull},
		Symbol: addSymbol(m, mswasm.Symbol{Name: name, Defined: true, Bound: true, Size: storageSize, Align: 8,
			Chunks: []mswasm.Chunk{{Bytes: string(bytes), Symbol: mswasm.NoSymbol}}})})
}

func addVariable(r random, m *mswasm.Module, t mswasm.ValType, mutable bool) {
	init := mswasm.Instr{Op: mswasm.HandleNull}
	if t != handle {
		init = mswasm.Instr{Op: opcodes[t.String()+".const"], Imm: r.edgy(int(t.Bits))}
	}
	m.Globals = append(m.Globals, &mswasm.Global{Type: t, Mutable: mutable, Init: init, Symbol: mswasm.NoSymbol})
}

// A mix says how many entries of each size a module has.
type mix struct{ large, small int }

func (m mix) total() int { return m.large + m.small }

// randomModule returns a module with helpers, which are exported, and then with entries, which take
// nothing and return an i64. Unless it is sealed, it does nothing on which the safety levels differ.
func randomModule(r random, name string, library *mswasm.Module, sealed bool, helpers int, entries mix) *mswasm.Module {
	m := newModule(name, library)
	addStorage(r, m, name+"_data")
	if sealed {
		for _, t := range types(i32, i64, handle) {
			addVariable(r, m, t, true)
		}
	}
	for i := range helpers {
		helper := fmt.Sprint(name, "_helper", i)
		m.Exports = append(m.Exports, mswasm.Export{Name: helper, Index: len(m.Funcs)})
		g := newGenerator(r, m, sealed)
		g.helper(addFunc(m, helper, arrow(slices.Clone(helperParams), pick(r, i32, i64, handle)), true))
	}
	callable := len(m.Funcs)
	for i := range entries.total() {
		g, f := newGenerator(r, m, sealed), addFunc(m, fmt.Sprint("entry", i), arrow(nil, i64), true)
		if g.callable = callable; i < entries.large {
			g.entry(f)
		} else {
			g.smallEntry(f)
		}
	}
	return m
}
