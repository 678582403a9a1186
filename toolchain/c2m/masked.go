package c2m

import (
	"cmp"
	"regexp"

	"aegis/internal/lazy"
	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

// A maskedForm says what the operands of a masked intrinsic are, a letter each: p the pointer,
// m the mask, v the vector to store or the lanes to keep, i the indices, s their scale, a the alignment.
// A lane is enabled by the top bit of the mask's lane.
type maskedForm struct {
	name     func() *regexp.Regexp
	operands string
	packed   bool // the enabled lanes lie side by side in memory
}

var maskedForms = []maskedForm{
	{name: lazy.Regexp(`^masked\.load$`), operands: "pamv"},
	{name: lazy.Regexp(`^masked\.store$`), operands: "vpam"},
	{name: lazy.Regexp(`^masked\.load$`), operands: "pmv"}, // from LLVM 22
	{name: lazy.Regexp(`^masked\.store$`), operands: "vpm"},
	{name: lazy.Regexp(`^masked\.expandload$`), operands: "pmv", packed: true},
	{name: lazy.Regexp(`^masked\.compressstore$`), operands: "vpm", packed: true},
	{name: lazy.Regexp(`^x86\.avx2?\.maskload\.`), operands: "pm"},
	{name: lazy.Regexp(`^x86\.avx2?\.maskstore\.`), operands: "pmv"},
	{name: lazy.Regexp(`^x86\.sse2\.maskmov\.dqu$`), operands: "vmp"},
	{name: lazy.Regexp(`^x86\.(avx2\.gather\.|avx512\.mask\.gather)`), operands: "vpims"},
	{name: lazy.Regexp(`^x86\.avx512\.mask\.scatter`), operands: "pmivs"},
}

func findMaskedForm(name string, operands int) *maskedForm {
	for i, form := range maskedForms {
		if len(form.operands) == operands && form.name().MatchString(name) {
			return &maskedForms[i]
		}
	}
	return nil
}

// masked makes one ordinary access for each enabled lane, so that exactly those are checked.
func (f *function) masked(in *llvmir.Instr, form *maskedForm) []*expr {
	operand := map[rune]*expr{}
	vectorType := in.Ty
	for i, letter := range form.operands {
		if operand[letter] = f.pin(f.value(in.Args[i])); letter == 'v' {
			vectorType = in.Args[i].Type()
		}
	}
	if isMask(vectorType) {
		f.refuse("a masked access to a vector of booleans")
	}
	t, size := f.valType(vectorType), f.layout.Size(vectorType.Elem)
	mask := f.pin(f.reinterpret(mswasm.Int(int(operand['m'].t.Bits)).Vector(int(operand['m'].t.Lanes)), operand['m']))
	lanes := int(t.Lanes)
	if indices := operand['i']; indices != nil {
		lanes = min(lanes, int(indices.t.Lanes)) // any further lanes of the result are zero
	}
	next, result := f.mutable(operand['p']), f.number(t, 0)
	for i := range lanes {
		p := place{pointer: next, align: 1, mode: "plain"}
		if operand['i'] != nil {
			index := f.convert("convert_s", f.word, f.lane(operand['i'], i))
			p.pointer = f.op("handle.add", mswasm.Handle, next, f.binary("mul", index, f.convert("convert_u", f.word, operand['s'])))
		} else if !form.packed {
			p = p.at(int64(i) * size)
		}
		value := f.mutable(f.lane(cmp.Or(operand['v'], f.number(t, 0)), i))
		bit := f.lane(mask, i)
		f.when(f.less("s", int(mask.t.Bits), bit, f.number(bit.t, 0)), func() {
			if in.Ty.Kind == llvmir.Void {
				f.storeLeaf(p, vectorType.Elem, value)
			} else {
				f.assign([]*expr{value}, []*expr{f.loadLeaf(p, vectorType.Elem)})
			}
			if form.packed {
				f.assign([]*expr{next}, []*expr{f.offset(next, size)})
			}
		})
		if in.Ty.Kind != llvmir.Void {
			result = f.withLane(result, i, value)
		}
	}
	if in.Ty.Kind == llvmir.Void {
		return nil
	}
	return []*expr{result}
}
