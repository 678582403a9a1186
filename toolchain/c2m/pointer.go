package c2m

import (
	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

type term struct {
	index llvmir.Value
	scale int64
}

// gepOffset splits an offset into its constant part and the scaled indices.
func (t *translator) gepOffset(in *llvmir.Instr) (offset int64, terms []term) {
	ty := in.Elem
	for i, index := range in.Args[1:] {
		n, constant := intConstant(index)
		if i > 0 && ty.Kind == llvmir.Struct {
			offset += t.layout.Offset(ty, int(n))
			ty = ty.Fields[n]
			continue
		}
		if i > 0 {
			ty = ty.Elem
		}
		if scale := t.layout.Size(ty); constant {
			offset += n * scale
		} else if scale != 0 {
			terms = append(terms, term{index, scale})
		}
	}
	return offset, terms
}

func (f *function) gep(in *llvmir.Instr) *expr {
	f.exact(in.Ty)
	p := f.value(in.Args[0])
	offset, terms := f.gepOffset(in)
	// The optimiser writes a cast from an integer in the first way, and obstack.h in the second.
	if p.in.Op == mswasm.HandleNull && (!in.HasFlag("inbounds") || len(terms) == 1 && terms[0].scale == 1 && isAddress(terms[0].index, maxAddressDepth)) {
		p = f.globalHandle(mswasm.NoSymbol)
	}
	for _, term := range terms {
		index := f.convert("convert_s", f.word, f.signed(term.index))
		if term.scale != 1 {
			index = f.binary("mul", index, f.number(f.word, term.scale))
		}
		p = f.op("handle.add", mswasm.Handle, p, index)
	}
	return f.offset(p, offset)
}

const maxAddressDepth = 6

// isAddress reports whether an integer is a pointer's address, perhaps moved and aligned. A distance between two is none.
func isAddress(v llvmir.Value, depth int) bool {
	in, ok := v.(*llvmir.Instr)
	switch {
	case !ok || depth == 0:
		return false
	case in.Op == "sub":
		return isAddress(in.Args[0], depth-1) && !isAddress(in.Args[1], depth-1)
	case in.Op == "add", in.Op == "and", in.Op == "or":
		return isAddress(in.Args[0], depth-1) || isAddress(in.Args[1], depth-1)
	}
	return in.Op == "ptrtoint"
}

func (f *function) offset(p *expr, bytes int64) *expr {
	if bytes == 0 {
		return p
	}
	return f.op("handle.add", mswasm.Handle, p, f.number(f.word, bytes))
}

func (f *function) addressOf(p *expr) *expr { return f.op("address", f.word, p) }

func (f *function) fromAddress(address *expr) *expr {
	return f.op("handle.add", mswasm.Handle, f.globalHandle(mswasm.NoSymbol), address)
}

func (f *function) pointerToInt(in *llvmir.Instr) *expr {
	return f.resize(f.addressOf(f.value(in.Args[0])), in.Ty)
}

func (f *function) intToPointer(in *llvmir.Instr) *expr {
	f.exact(in.Ty)
	return f.fromAddress(f.convert("convert_u", f.word, f.value(in.Args[0])))
}
