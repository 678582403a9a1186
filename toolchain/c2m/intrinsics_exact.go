package c2m

import (
	"fmt"
	"slices"
	"strings"

	"aegis/internal/lazy"
	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

// survivesC reports whether a C prototype gives an intrinsic the very types that it has here, or with
// byLane those of their lanes.
func (f *function) survivesC(in *llvmir.Instr, byLane bool) bool {
	if slices.ContainsFunc(in.Call.Args, func(a llvmir.ParamAttrs) bool { return a.Attrs.Has("elementtype") }) {
		return false
	}
	return !slices.ContainsFunc(append(slices.Clip(in.Args), in), func(v llvmir.Value) bool {
		ty := v.Type()
		if byLane && ty.Kind == llvmir.Vector {
			ty = ty.Elem
		}
		switch {
		case ty.Kind == llvmir.Void:
			return false
		case ty.Kind == llvmir.Metadata || ty.Kind == llvmir.Exotic:
			return true
		case isMask(ty):
			return !f.isFor("x86_64") || in.Ty.Kind == llvmir.Struct
		case ty.Kind == llvmir.Struct: // Only two registers' worth comes back from C in the shape that it has here.
			return !f.isFor("x86_64") || len(ty.Fields) != 2 || f.layout.Offset(ty, 1) != 8 || f.layout.Size(ty) != 16
		}
		t := f.exact(ty)
		isHalf := t.IsFloat() && t.Bits == 16
		return !passesUnchanged(t) || t.Bytes() > 16 && !isX86(f.ir) || isHalf && f.isFor("arm", "thumb") || t.Lanes > 0 && f.isFor("riscv")
	})
}

// exactIntrinsic calls an intrinsic that C cannot declare. The builtin's words describe its operands.
func (f *function) exactIntrinsic(in *llvmir.Instr) []*expr {
	list, native := []string{in.Call.Callee.(*llvmir.Global).Name, "exact"}, &mswasm.Signature{}
	var args []*expr
	for i, arg := range in.Args {
		c, _ := arg.(*llvmir.Const)
		switch {
		case c != nil && c.Kind == llvmir.ConstMetadata:
			list = append(list, map[bool]string{false: "text.", true: "node."}[c.IsNode]+string(c.Bytes))
			continue
		case c != nil && c.Kind == llvmir.ConstInt && c.Ty.Kind == llvmir.Int && c.Ty.Bits <= 64: // it may have to be a constant
			list = append(list, fmt.Sprintf("%v.%v", c.Ty, c.Bits))
			continue
		case i < len(in.Call.Args) && in.Call.Args[i].Type != nil:
			list = append(list, fmt.Sprint("to.", f.exact(in.Call.Args[i].Type)))
		default:
			list = append(list, operandForm(arg.Type()))
		}
		native.Params, args = append(native.Params, mswasm.Native{Types: []mswasm.ValType{f.exact(arg.Type())}}), append(args, f.value(arg))
	}
	list, native.Fixed = append(list, "gives"), len(args)
	for _, l := range f.leaves(in.Ty) {
		list = append(list, operandForm(l.ty))
	}
	if in.Ty.Kind != llvmir.Void {
		native.Result = []mswasm.Native{f.plainNative(in.Ty)}
	}
	return f.callFunc(f.importBuiltin("intrinsic", list, native.Type(), native), args...)
}

func operandForm(ty *llvmir.Type) string {
	switch {
	case isMask(ty):
		return "mask"
	case isMMX(ty):
		return "mmx"
	}
	return "value"
}

var (
	exclusiveAccess = lazy.Regexp(`^(arm\.(ld(re|ae)|st(re|le))xd?|aarch64\.(lda?|stl?)x[rp])$`)
	laneAccess      = lazy.Regexp(`^(?:arm\.neon\.v|aarch64\.neon\.)(?:ld|st)([234])(?:lane|dup|r)$`)
)

// requireOperand checks the memory of ARM's exclusive accesses, and of its accesses to one lane of several vectors.
func (f *function) requireOperand(in *llvmir.Instr) {
	name, size := intrinsicName(in), int64(0)
	pointer := slices.IndexFunc(in.Args, func(arg llvmir.Value) bool { return arg.Type().Kind == llvmir.Pointer })
	if pointer < 0 {
		return
	}
	if exclusiveAccess().MatchString(name) {
		if size = 2 * f.layout.PointerSize; in.Call.Args[pointer].Type != nil {
			size = f.layout.StoreSize(in.Call.Args[pointer].Type)
		}
	} else if match := laneAccess().FindStringSubmatch(name); match != nil {
		vector := in.Args[min(1, len(in.Args)-1)].Type()
		if in.Ty.Kind == llvmir.Struct {
			vector = in.Ty.Fields[0]
		}
		size = int64(match[1][0]-'0') * f.layout.StoreSize(vector.Elem)
	} else {
		return
	}
	access := map[bool]string{false: "write", true: "read"}[strings.Contains(name, "ld")]
	f.require(f.value(in.Args[pointer]), f.number(f.word, size), access)
}
