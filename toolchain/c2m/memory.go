package c2m

import (
	"math/bits"
	"strings"

	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

var orderings = map[string]string{
	"unordered": "relaxed", "monotonic": "relaxed", "acquire": "acquire", "release": "release",
	"acq_rel": "acq_rel", "seq_cst": "seq_cst",
}

// A place is where and how a scalar or vector is accessed.
type place struct {
	pointer       *expr
	offset, align int64
	mode          string // "plain", "volatile" or an ordering
	nontemporal   bool
}

func (f *function) placeOf(in *llvmir.Instr, pointer llvmir.Value) place {
	p := place{pointer: f.unswapped(pointer), align: min(max(in.Align, 1), maxAccessAlign), mode: "plain"}
	if len(in.Orders) > 0 {
		p.mode = orderings[in.Orders[0]]
	} else if in.HasFlag("volatile") || f.allVolatile {
		p.mode = "volatile"
	} else {
		p.nontemporal = in.HasFlag("!nontemporal")
	}
	return p
}

func (p place) at(offset int64) place {
	if p.offset += offset; offset != 0 {
		p.align = min(p.align, offset&-offset)
	}
	return p
}

// access loads size bytes as t, or with a value stores them.
func (f *function) access(p place, t mswasm.ValType, size int, value ...*expr) *expr {
	if t == f.word && !f.fn.Has(mswasm.WordCopies) {
		f.fn.Attrs = append(f.fn.Attrs, mswasm.Attr{Name: mswasm.WordCopies})
	}
	does, result := "load", t
	if len(value) > 0 {
		does, result = "store", none
	}
	if op, ok := mswasm.FindAccess(does, t, size); ok && p.mode == "plain" && !p.nontemporal {
		align := bits.TrailingZeros64(uint64(min(p.align, int64(size))))
		return &expr{result, mswasm.Instr{Op: op, Align: uint8(align), Imm: uint64(p.offset)}, append([]*expr{p.pointer}, value...)}
	}
	list := words(size, p.align, p.mode)
	if p.nontemporal {
		list = append(list, "nontemporal")
	}
	return f.builtin(does, list, result, append([]*expr{f.offset(p.pointer, p.offset)}, value...)...)
}

// pieces splits an access to an integer of 3, 5, 6 or 7 bytes into powers of two, as a back end would.
func pieces(t mswasm.ValType, size int, each func(offset, size int)) {
	if t != mswasm.I32 && t != mswasm.I64 {
		each(0, size)
		return
	}
	for offset := 0; offset < size; {
		piece := 1 << (bits.Len(uint(size-offset)) - 1)
		each(offset, piece)
		offset += piece
	}
}

func (f *function) storedType(ty *llvmir.Type) mswasm.ValType {
	if isMask(ty) {
		return mswasm.Int(int(ty.Len)).Carrier()
	}
	return f.valType(ty)
}

func (f *function) loadLeaf(p place, ty *llvmir.Type) *expr {
	t := f.storedType(ty)
	var whole *expr
	pieces(t, int(f.layout.StoreSize(ty)), func(offset, size int) {
		if piece := f.access(p.at(int64(offset)), t, size); offset == 0 {
			whole = piece
		} else {
			whole = f.binary("or", whole, f.with("shl", piece, 8*offset))
		}
	})
	if ty.Kind == llvmir.Int && ty.Bits%8 != 0 {
		whole = f.mask(whole, ty.Bits)
	}
	return f.fromBits(whole, ty)
}

func (f *function) storeLeaf(p place, ty *llvmir.Type, value *expr) {
	value = f.toBits(value, ty)
	pieces(value.t, int(f.layout.StoreSize(ty)), func(offset, size int) {
		piece := value
		if offset > 0 {
			piece = f.with("shr_u", value, 8*offset)
		}
		f.emit(f.access(p.at(int64(offset)), value.t, size, piece))
	})
}

func (f *function) load(in *llvmir.Instr) []*expr {
	if locals := f.variable(in.Args[0]); locals != nil {
		return locals
	}
	p := f.placeOf(in, in.Args[0])
	var values []*expr
	for _, l := range f.leaves(in.Ty) {
		values = append(values, f.loadLeaf(p.at(l.offset), l.ty))
	}
	return values
}

func (f *function) store(in *llvmir.Instr) []*expr {
	values := f.values(in.Args[0])
	if locals := f.variable(in.Args[1]); locals != nil {
		f.assign(locals, values)
		return nil
	}
	p := f.placeOf(in, in.Args[1])
	for i, l := range f.leaves(in.Args[0].Type()) {
		f.storeLeaf(p.at(l.offset), l.ty, values[i])
	}
	return nil
}

var atomicUpdates = map[string]string{
	"xchg": "xchg", "add": "add", "sub": "sub", "and": "and", "nand": "nand", "or": "or", "xor": "xor",
	"min": "min_s", "max": "max_s", "umin": "min_u", "umax": "max_u", "fadd": "add", "fsub": "sub", "fmin": "min", "fmax": "max",
}

// asInt gives a pointer or float the integer form on which exchanges work.
func (f *function) asInt(e *expr) *expr {
	if e.t == mswasm.Handle {
		return f.addressOf(e)
	}
	if e.t.IsFloat() {
		return f.fromBits(e, &llvmir.Type{Kind: llvmir.Int, Bits: int(e.t.Bits)})
	}
	return e
}

func (f *function) fromInt(e *expr, ty *llvmir.Type) *expr {
	if ty.Kind == llvmir.Pointer {
		return f.fromAddress(e)
	}
	return f.fromBits(e, ty)
}

func (f *function) atomicUpdate(in *llvmir.Instr) *expr {
	does, ok := atomicUpdates[in.Pred]
	if !ok {
		f.refuse("the atomic operation %s", in.Pred)
	}
	p, value := f.placeOf(in, in.Args[0]), f.value(in.Args[1])
	if does == "xchg" {
		value = f.asInt(value)
	}
	old := f.builtin("atomic.rmw", words(f.layout.StoreSize(in.Ty), p.align, p.mode, does), value.t, p.pointer, value)
	return f.fromInt(old, in.Ty)
}

func (f *function) compareExchange(in *llvmir.Instr) []*expr {
	p, ty, strength := f.placeOf(in, in.Args[0]), in.Args[1].Type(), "strong"
	if in.HasFlag("weak") {
		strength = "weak"
	}
	args := []*expr{p.pointer, f.asInt(f.value(in.Args[1])), f.asInt(f.value(in.Args[2]))}
	t := typeOf(args[1].t, args)
	t.Results = append(t.Results, mswasm.I32)
	list := words(f.layout.StoreSize(ty), p.align, p.mode, orderings[in.Orders[1]], strength)
	results := f.callFunc(f.importBuiltin("atomic.cmpxchg", list, t, nil), args...)
	return []*expr{f.fromInt(results[0], ty), results[1]}
}

func (f *function) fence(in *llvmir.Instr) []*expr {
	scope := "thread"
	if in.Scope == "singlethread" {
		scope = "signal"
	}
	f.emit(f.builtin("atomic.fence", words(orderings[in.Orders[0]], scope), none))
	return nil
}

// bulk translates memcpy, memmove and memset.
func (f *function) bulk(in *llvmir.Instr) []*expr {
	name, inline := strings.CutSuffix(intrinsicName(in), ".inline")
	mode := "plain"
	if volatile, _ := intConstant(in.Args[3]); volatile != 0 {
		mode = "volatile"
	} else if inline {
		mode = "inline"
	}
	does := map[string]string{"memcpy": "memory.copy", "memmove": "memory.move", "memset": "memory.fill"}[name]
	length := f.convert("convert_u", f.word, f.value(in.Args[2]))
	f.emit(f.builtin(does, words(min(alignOf(in.Call.Args[0], 1), maxAccessAlign), min(alignOf(in.Call.Args[1], 1), maxAccessAlign), mode), none,
		f.value(in.Args[0]), f.value(in.Args[1]), length))
	return nil
}

// loadRelative reads a relative lookup table, which initialise has turned into pointers.
func (f *function) loadRelative(in *llvmir.Instr) *expr {
	if table, ok := in.Args[0].(*llvmir.Global); !ok || !f.relative[table] {
		f.refuse("a relative load from an unknown table")
	}
	offset := f.with("mul", f.convert("convert_s", f.word, f.signed(in.Args[1])), f.word.Bytes()/4)
	p := place{pointer: f.op("handle.add", mswasm.Handle, f.value(in.Args[0]), offset), align: f.layout.PointerSize, mode: "plain"}
	return f.loadLeaf(p, in.Ty)
}

// maxAccessAlign is more than any instruction can use. A constant address such as 0x40000000 comes
// with more alignment than C can state.
const maxAccessAlign = 4096
