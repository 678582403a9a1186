// Package mswasm is the MSWASM module format: model, binary encoding, validation and text.
package mswasm

import "fmt"

// Limits, all far above what a C compiler produces. Past them a module is refused.
const (
	maxModuleBytes = 1 << 30
	maxNesting     = 1 << 20
	maxArity       = 1 << 13 // parameters, and results
	maxLanes       = 1 << 13
	maxIntBits     = 1 << 16
	spareLocals    = 1 << 16 // a module may declare one local per byte of its size, and this many more
	maxInlining    = 100_000
	maxAlign       = 1 << 30
)

// The import modules with a fixed meaning.
const (
	// NativeModule holds functions and data that the linker supplies.
	NativeModule = "env"
	// BuiltinModule holds the operations that Wasm cannot say; see Builtin.
	BuiltinModule = "aegis"
	// PhysicalMemory is the handle in NativeModule that integer-to-pointer casts add to.
	PhysicalMemory = "_physical_memory"
)

// NoSymbol marks a function or global that stands for no linker symbol.
const NoSymbol = -1

// Module is one translation unit. Imports come first in Funcs and in Globals.
type Module struct {
	Triple      string
	PointerBits int
	Source      string
	Asm         string // file-scope assembly
	Funcs       []*Func
	Globals     []*Global
	Exports     []Export
	Symbols     []*Symbol
	Hooks       []Hook
	Attrs       []Attr
	Positions   []Position // Positions[0], if there is one, is the unknown position
	// Callers is empty or parallel to Positions. Each entry is 0, or the earlier position of the call that was inlined.
	Callers []uint32
}

// Caller returns the position of the inlined call that a position lies in, or 0.
func (m *Module) Caller(index uint32) uint32 {
	if int(index) >= len(m.Callers) {
		return 0
	}
	return m.Callers[index]
}

// Word returns the integer type as wide as the target's pointers.
func (m *Module) Word() ValType { return Int(m.PointerBits) }

// Position returns a position by its index.
func (m *Module) Position(index uint32) Position {
	if index == 0 || int(index) >= len(m.Positions) {
		return Position{File: m.Source}
	}
	return m.Positions[index]
}

// Position is a place in the user's source. Line counts from 1, and is 0 when unknown.
type Position struct {
	File     string
	Function string
	Line     int
}

func (p Position) String() string {
	if p.Line == 0 {
		return p.File
	}
	return fmt.Sprintf("%s:%d", p.File, p.Line)
}

// Import names what a function or global is imported from.
type Import struct {
	Module, Name string
}

// Export makes a function or global visible by name.
type Export struct {
	Name   string
	Global bool
	Index  int
}

// Func is a function, imported or defined.
type Func struct {
	Import *Import
	Type   FuncType
	Symbol int        // index in Module.Symbols, or NoSymbol
	Native *Signature // how native code calls it or is called; nil for most builtins
	Attrs  []Attr
	Locals []ValType  // after the parameters
	Code   []Instr    // ends with End
	Tables [][]uint32 // the labels of each br_table, the default last
}

// Attr is an attribute of a function, a symbol or the module, named as in C if C has it.
type Attr struct {
	Name, Value string
}

// WordCopies is the attribute of a function whose word-sized integers may be pointers on their way
// from one place in memory to another, as a C compiler leaves them.
const WordCopies = "word_copies"

// Attr returns the value of an attribute, and whether the function has it.
func (f *Func) Attr(name string) (string, bool) {
	for _, a := range f.Attrs {
		if a.Name == name {
			return a.Value, true
		}
	}
	return "", false
}

// Has reports whether the function has an attribute.
func (f *Func) Has(name string) bool { _, ok := f.Attr(name); return ok }

// IsBuiltin reports whether f is imported from BuiltinModule.
func (f *Func) IsBuiltin() bool { return f.Import != nil && f.Import.Module == BuiltinModule }

// Instr is an instruction.
type Instr struct {
	Op    Opcode
	Align uint8  // log2, for loads and stores
	Pos   uint32 // index in Module.Positions
	Imm   uint64 // index, label, offset, constant bits, block type byte, or index in Func.Tables
}

// EmptyBlock is the block type with no result.
const EmptyBlock = 0x40

// BlockResults returns the results of a block, loop or if.
func (in Instr) BlockResults() []ValType {
	if t, ok := typeBytes[byte(in.Imm)]; ok {
		return []ValType{t}
	}
	return nil
}

// Global is a Wasm global. One with a symbol is an immutable handle to that symbol's storage.
type Global struct {
	Import  *Import
	Type    ValType
	Mutable bool
	Init    Instr
	Symbol  int // index in Module.Symbols, or NoSymbol
}

// SymbolKind says what a symbol names.
type SymbolKind uint8

// The kinds of symbol. An Alias or IFunc is always defined.
const (
	Data SymbolKind = iota
	Code
	Alias
	IFunc
)

// Linkage says how the linker treats a symbol.
type Linkage uint8

// The linkages.
const (
	External Linkage = iota
	Weak
	Common
	Internal
	Private // internal, and absent from the symbol table
)

// Symbol is a name in the final object, with its storage if it is defined data.
type Symbol struct {
	Name       string
	Kind       SymbolKind
	Linkage    Linkage
	Defined    bool
	Bound      bool   // no other image can take its place at run time
	ReadOnly   bool   // Data
	Used       bool   // kept although nothing refers to it
	Retained   bool   // kept by the linker's garbage collection too
	Visibility string // "", "hidden" or "protected"
	TLS        string // the thread-local model as C spells it, or ""
	Section    string
	Align      uint64 // 0 for the default
	Size       uint64 // of defined Data
	Pos        uint32
	Target     int     // of an Alias; the resolver of an IFunc
	Chunks     []Chunk // rising and disjoint; other bytes are zero
	Attrs      []Attr  // of Data
}

// IsLocal reports whether other objects cannot name the symbol.
func (s *Symbol) IsLocal() bool { return s.Linkage == Internal || s.Linkage == Private }

// IsFinal reports whether this module's definition is certainly the one in use at run time.
func (s *Symbol) IsFinal() bool {
	return s.Defined && (s.IsLocal() || s.Linkage == External && s.Bound)
}

// Chunk is part of an initial value: literal bytes, or else the address of a symbol plus an addend.
type Chunk struct {
	Offset uint64
	Bytes  string
	Symbol int // NoSymbol for literal bytes
	Addend uint64
}

// Hook runs a function before or after main.
type Hook struct {
	Symbol     int
	Destructor bool
	Priority   int
}
