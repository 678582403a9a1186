// Package moduletest builds MSWASM modules for tests, from instructions written as text.
package moduletest

import (
	"fmt"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"aegis/toolchain/mswasm"
)

// A Builder collects the parts of a module in any order. It panics at a mistake in a test's text.
//
// A type is written "handle i64 -> i32". Code is instructions with ";" or a newline between them,
// and without the final end. It names functions and globals, and a load or store may give an offset.
type Builder struct {
	Module  *mswasm.Module
	funcs   map[string]*mswasm.Func
	globals map[string]*mswasm.Global
	code    map[*mswasm.Func]string
}

// New starts a module for the host.
func New() *Builder {
	triple := map[string]string{"amd64": "x86_64-pc-linux-gnu", "arm64": "aarch64-unknown-linux-gnu"}[runtime.GOARCH]
	return &Builder{&mswasm.Module{Triple: triple, PointerBits: 64, Source: "test"},
		map[string]*mswasm.Func{}, map[string]*mswasm.Global{}, map[*mswasm.Func]string{}}
}

var typeName = regexp.MustCompile(`^(i|f|bf)(\d+)(?:x(\d+))?$`)

// Types reads a list of value types.
func Types(text string) (types []mswasm.ValType) {
	for _, word := range strings.Fields(text) {
		t := mswasm.Handle
		if word != "handle" {
			parts := typeName.FindStringSubmatch(word)
			t.Kind = map[string]mswasm.Kind{"i": mswasm.KindInt, "f": mswasm.KindFloat, "bf": mswasm.KindBFloat}[parts[1]]
			t.Bits, t.Lanes = uint32(number(parts[2])), uint32(number("0"+parts[3]))
		}
		types = append(types, t)
	}
	return types
}

// Type reads a function type.
func Type(text string) mswasm.FuncType {
	params, results, _ := strings.Cut(text, "->")
	return mswasm.FuncType{Params: Types(params), Results: Types(results)}
}

func number(text string) uint64 {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		panic(err)
	}
	return uint64(n)
}

// Symbol returns the index of the symbol of that name, which it adds as undefined if need be.
func (b *Builder) Symbol(name string, kind mswasm.SymbolKind) int {
	if i := slices.IndexFunc(b.Module.Symbols, func(s *mswasm.Symbol) bool { return s.Name == name }); i >= 0 {
		return i
	}
	b.Module.Symbols = append(b.Module.Symbols, &mswasm.Symbol{Name: name, Kind: kind})
	return len(b.Module.Symbols) - 1
}

func (b *Builder) define(name string, kind mswasm.SymbolKind) (int, *mswasm.Symbol) {
	index := b.Symbol(name, kind)
	s := b.Module.Symbols[index]
	s.Defined, s.Bound = true, true
	return index, s
}

func (b *Builder) addFunc(label string, f *mswasm.Func) *mswasm.Func {
	b.Module.Funcs, b.funcs[label] = append(b.Module.Funcs, f), f
	return f
}

// Func defines an external function. Its locals follow its type after a "|".
func (b *Builder) Func(name, signature, code string) *mswasm.Func {
	signature, locals, _ := strings.Cut(signature, "|")
	symbol, _ := b.define(name, mswasm.Code)
	t := Type(signature)
	f := b.addFunc(name, &mswasm.Func{Type: t, Native: mswasm.DirectSignature(t), Symbol: symbol, Locals: Types(locals)})
	b.code[f] = code
	return f
}

// Import declares a native function, which code calls by its label.
func (b *Builder) Import(label, name, signature string) *mswasm.Func {
	t := Type(signature)
	return b.addFunc(label, &mswasm.Func{Import: &mswasm.Import{Module: mswasm.NativeModule, Name: name},
		Type: t, Native: mswasm.DirectSignature(t), Symbol: b.Symbol(name, mswasm.Code)})
}

// Builtin declares a builtin, with a native signature if it is of a kind that has one.
func (b *Builder) Builtin(label, name, signature string) *mswasm.Func {
	f := &mswasm.Func{Import: &mswasm.Import{Module: mswasm.BuiltinModule, Name: name}, Type: Type(signature), Symbol: mswasm.NoSymbol}
	switch strings.Fields(name)[0] {
	case "call":
		f.Native = mswasm.DirectSignature(mswasm.FuncType{Params: f.Type.Params[1:], Results: f.Type.Results})
	case "asm", "intrinsic":
		f.Native = mswasm.DirectSignature(f.Type)
	}
	return b.addFunc(label, f)
}

func (b *Builder) addGlobal(name string, g *mswasm.Global) *mswasm.Global {
	b.Module.Globals, b.globals[name] = append(b.Module.Globals, g), g
	return g
}

// Data defines internal storage, and a global of the same name for its handle.
func (b *Builder) Data(name string, size uint64, chunks ...mswasm.Chunk) *mswasm.Symbol {
	_, s := b.define(name, mswasm.Data)
	s.Linkage, s.Size, s.Chunks = mswasm.Internal, size, chunks
	b.Address(name, mswasm.Data)
	return s
}

// Address adds a global for the handle to a symbol. Unless that is defined already, it is an import.
func (b *Builder) Address(name string, kind mswasm.SymbolKind) {
	g := b.addGlobal(name, &mswasm.Global{Type: mswasm.Handle, Symbol: b.Symbol(name, kind)})
	if b.Module.Symbols[g.Symbol].Defined {
		g.Init.Op = mswasm.HandleNull
	} else {
		g.Import = &mswasm.Import{Module: mswasm.NativeModule, Name: name}
	}
}

// PhysicalMemory imports the handle that casts from integers add to, as "physical".
func (b *Builder) PhysicalMemory() {
	b.addGlobal("physical", &mswasm.Global{Type: mswasm.Handle, Symbol: mswasm.NoSymbol,
		Import: &mswasm.Import{Module: mswasm.NativeModule, Name: mswasm.PhysicalMemory}})
}

// Variable defines a mutable global whose initial value is one constant instruction.
func (b *Builder) Variable(name, init string) *mswasm.Global {
	in := b.instr(nil, strings.Fields(init))
	t := in.Op.Info().Type(mswasm.I64).Results[0]
	return b.addGlobal(name, &mswasm.Global{Type: t, Mutable: true, Init: in, Symbol: mswasm.NoSymbol})
}

// Build puts the imports first and assembles the code.
func (b *Builder) Build() *mswasm.Module {
	rank := func(from *mswasm.Import) int { return map[bool]int{true: 1}[from == nil] }
	slices.SortStableFunc(b.Module.Funcs, func(f, g *mswasm.Func) int { return rank(f.Import) - rank(g.Import) })
	slices.SortStableFunc(b.Module.Globals, func(f, g *mswasm.Global) int { return rank(f.Import) - rank(g.Import) })
	for f, code := range b.code {
		f.Code, f.Tables = nil, nil
		for _, text := range strings.FieldsFunc(code+";end", func(r rune) bool { return r == ';' || r == '\n' }) {
			if words := strings.Fields(text); len(words) > 0 {
				f.Code = append(f.Code, b.instr(f, words))
			}
		}
	}
	return b.Module
}

// Encode builds the module and returns its binary form.
func (b *Builder) Encode() []byte { return mswasm.Encode(b.Build()) }

// Opcodes returns every row of the opcode table.
func Opcodes() (rows []*mswasm.OpInfo) {
	for _, prefix := range []mswasm.Opcode{0, 0xFC00} {
		for code := range mswasm.Opcode(0x100) {
			if info := (prefix | code).Info(); info != nil {
				rows = append(rows, info)
			}
		}
	}
	return rows
}

var opcodes = Opcodes()

func (b *Builder) instr(f *mswasm.Func, words []string) mswasm.Instr {
	row := slices.IndexFunc(opcodes, func(info *mswasm.OpInfo) bool { return info.Name == words[0] })
	if row < 0 {
		panic(fmt.Sprintf("unknown instruction %q", words))
	}
	in := mswasm.Instr{Op: opcodes[row].Code}
	switch operands := words[1:]; {
	case in.Op == mswasm.Block || in.Op == mswasm.Loop || in.Op == mswasm.If:
		in.Imm = map[string]uint64{"": mswasm.EmptyBlock, "i32": 0x7F, "i64": 0x7E, "handle": 0x6E}[strings.Join(operands, "")]
	case len(operands) == 0:
	case in.Op == mswasm.BrTable:
		in.Imm, f.Tables = uint64(len(f.Tables)), append(f.Tables, nil)
		for _, label := range operands {
			f.Tables[in.Imm] = append(f.Tables[in.Imm], uint32(number(label)))
		}
	case in.Op == mswasm.Call && b.funcs[operands[0]] != nil:
		in.Imm = uint64(slices.Index(b.Module.Funcs, b.funcs[operands[0]]))
	case b.globals[operands[0]] != nil:
		in.Imm = uint64(slices.Index(b.Module.Globals, b.globals[operands[0]]))
	case in.Op == mswasm.I32Const:
		in.Imm = uint64(uint32(number(operands[0])))
	default:
		in.Imm = number(operands[0])
	}
	return in
}
