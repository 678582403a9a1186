package mswasm

import (
	"errors"
	"fmt"
	"maps"
	"slices"
)

// A rewriter turns a module of the published dialect into an ordinary one.
type rewriter struct {
	*published
	m              *Module
	types          []FuncType
	funcs, globals int            // how many the module had
	imports, shift int            // how many functions it imported, and how many imports are added
	dispatchers    map[uint64]int // by type: the number of its builtin, and of the function that calls it
	dispatched     []FuncType
}

// The opcodes that the rewriting looks for or writes.
const (
	multiply64     Opcode = 0x7E
	wrap           Opcode = 0xA7
	extendSigned   Opcode = 0xAC
	extendUnsigned Opcode = 0xAD
	newSegment     Opcode = 0xF4
	handleLoad     Opcode = 0xF7
	handleAdd      Opcode = 0xF9
	handleSub      Opcode = 0xFA
	getOffset      Opcode = 0xFF
	setBounds      Opcode = 0xFC40
)

func (p *published) rewrite(m *Module, types []FuncType) error {
	r := &rewriter{published: p, m: m, types: types, funcs: len(m.Funcs), globals: len(m.Globals), imports: m.importedFuncs(), dispatchers: map[uint64]int{}}
	if len(m.Exports) == 0 || m.Exports[0].Index >= r.funcs {
		return errors.New("the module has neither an aegis.target section nor a function _start")
	}
	if err := r.findDispatchers(); err != nil {
		return err
	}
	r.shift = len(r.dispatchers) + 1
	m.PointerBits, m.Symbols = 64, slices.Concat([]*Symbol{p.memory, p.table}, p.buffers)
	p.table.ReadOnly = true
	for symbol := range 2 {
		m.Globals = append(m.Globals, &Global{Type: Handle, Symbol: symbol, Init: Instr{Op: HandleNull}})
	}
	for i, f := range m.Funcs {
		r.name(f, fmt.Sprint("func", i))
		r.widen(f)
	}
	for _, at := range slices.Sorted(maps.Keys(p.elements)) {
		p.table.Chunks = append(p.table.Chunks, Chunk{Offset: at * slotBytes, Symbol: m.Funcs[p.elements[at]].Symbol})
	}
	r.addDispatchers()
	r.addMain()
	return nil
}

// findDispatchers also refuses the indices that would come to mean something that is added here.
func (r *rewriter) findDispatchers() error {
	limits := map[Opcode]int{Call: r.funcs, callIndirect: len(r.types), GlobalGet: r.globals, GlobalSet: r.globals}
	for i, f := range r.m.Funcs {
		if f.Import != nil && f.Import.Module != wasiModule && f.Import.Module != NativeModule {
			return fmt.Errorf("function %d is imported from the unknown module %.80q", i, f.Import.Module)
		}
		for _, in := range f.Code {
			if limit, indexed := limits[in.Op]; indexed && in.Imm >= uint64(limit) {
				return fmt.Errorf("function %d: index %d does not exist", i, in.Imm)
			}
			if _, known := r.dispatchers[in.Imm]; in.Op == callIndirect && !known {
				r.dispatchers[in.Imm], r.dispatched = len(r.dispatchers), append(r.dispatched, r.types[in.Imm])
			}
		}
	}
	return nil
}

// name gives a function its symbol and native signature.
func (r *rewriter) name(f *Func, name string) *Symbol {
	s := &Symbol{Name: name, Kind: Code, Linkage: Internal, Defined: true}
	if f.Import != nil {
		if f.Import.Module == wasiModule {
			*f.Import = Import{NativeModule, "__wasi_" + f.Import.Name}
		}
		s = &Symbol{Name: f.Import.Name, Kind: Code}
	}
	f.Symbol, f.Native = len(r.m.Symbols), DirectSignature(f.Type)
	r.m.Symbols = append(r.m.Symbols, s)
	return s
}

func (r *rewriter) call(index int) Instr {
	if index >= r.imports {
		index += r.shift
	}
	return Instr{Op: Call, Imm: uint64(index)}
}

// widen converts each 32-bit offset and size where an instruction takes or gives it.
func (r *rewriter) widen(f *Func) {
	var code []Instr
	for _, in := range f.Code {
		switch in.Op {
		case Call:
			code = append(code, r.call(int(in.Imm)))
		case callIndirect:
			code = append(code, r.call(r.funcs+r.dispatchers[in.Imm]))
		case handleAdd, handleSub:
			code = append(code, Instr{Op: extendSigned}, in)
		case newSegment, setBounds:
			code = append(code, Instr{Op: extendUnsigned}, in)
		case getOffset:
			code = append(code, in, Instr{Op: wrap})
		default:
			code = append(code, in)
		}
	}
	f.Code = code
}

// addDispatchers writes call_indirect as a function that loads the callee from the table.
func (r *rewriter) addDispatchers() {
	var builtins []*Func
	for i, t := range r.dispatched {
		builtins = append(builtins, &Func{Import: &Import{BuiltinModule, "call"}, Symbol: NoSymbol,
			Type: FuncType{slices.Concat(types(Handle), t.Params), t.Results}, Native: DirectSignature(t)})
		f := &Func{Type: FuncType{slices.Concat(t.Params, types(I32)), t.Results}, Code: []Instr{
			{Op: GlobalGet, Imm: uint64(r.globals + 1)}, {Op: LocalGet, Imm: uint64(len(t.Params))}, {Op: extendUnsigned},
			{Op: I64Const, Imm: slotBytes}, {Op: multiply64}, {Op: handleAdd}, {Op: handleLoad},
		}}
		for param := range t.Params {
			f.Code = append(f.Code, Instr{Op: LocalGet, Imm: uint64(param)})
		}
		f.Code = append(f.Code, Instr{Op: Call, Imm: uint64(r.imports + i)}, Instr{Op: End})
		r.name(f, fmt.Sprint("call_indirect", i))
		r.m.Funcs = append(r.m.Funcs, f)
	}
	r.m.Funcs = slices.Insert(r.m.Funcs, r.imports, builtins...)
}

// addMain hands the arguments to WASI, points the module at its memory, and starts it.
func (r *rewriter) addMain() {
	start := &Func{Import: &Import{wasiModule, "start"}, Type: FuncType{Params: types(I32, Handle)}}
	r.name(start, "")
	r.m.Funcs = slices.Insert(r.m.Funcs, r.imports+r.shift-1, start)
	main := &Func{Type: FuncType{start.Type.Params, types(I32)},
		Code: []Instr{{Op: LocalGet}, {Op: LocalGet, Imm: 1}, {Op: Call, Imm: uint64(r.imports + r.shift - 1)}}}
	if r.globals > dataGlobal {
		main.Code = append(main.Code, Instr{Op: GlobalGet, Imm: uint64(r.globals)}, Instr{Op: GlobalSet, Imm: dataGlobal})
	}
	main.Code = append(main.Code, r.call(r.m.Exports[0].Index), Instr{Op: I32Const}, Instr{Op: End})
	r.name(main, "main").Linkage = External
	r.m.Exports = []Export{{Name: "main", Index: len(r.m.Funcs)}}
	r.m.Funcs = append(r.m.Funcs, main)
}
