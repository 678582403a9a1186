package emit

import (
	"fmt"
	"slices"
	"strings"

	"aegis/toolchain/m2c/internal/ctext"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// intrinsic calls an LLVM intrinsic by its name, which clang allows through an asm label.
func (f *function) intrinsic(v *ssa.Value) {
	label, s := v.Words[0], v.Callee.Native
	name := ctext.Identifier("i", int(nameHash(label+s.String())), label)
	if v.IsUnchecked() {
		f.noteUnchecked("intrinsic", v.Pos, label)
	}
	if slices.Contains(v.Words, "exact") {
		f.exactIntrinsic(v)
		return
	}
	if f.target.VectorConvention != "" && (len(v.Words) > 1 || v.Callee.Type.WidestBytes() > 16) {
		f.wideIntrinsic(v, name)
		return
	}
	if f.once(name) {
		fmt.Fprintf(&f.declarations, "extern %s%s;\n", f.NativeDeclarator(s, name), asmLabel(label))
	}
	f.line("%s", f.nativeCall(v, name))
}

// wideIntrinsic serves those with masks, or with vectors that the usual convention would pass through memory.
func (f *function) wideIntrinsic(v *ssa.Value, name string) {
	natives := slices.Concat(v.Callee.Native.Params, v.Callee.Native.Result)
	types, masks := make([]string, len(natives)), make([]bool, len(natives))
	for i, n := range natives {
		if n.Passing != mswasm.Direct {
			f.refuse(v.Pos, "the intrinsic %s, which has both wide vectors and a struct", v.Words[0])
		}
		if types[i], masks[i] = f.NativeType(n), slices.Contains(v.Words[1:], fmt.Sprint(i)) && n.Types[0].Lanes > 0; masks[i] {
			types[i] = f.maskType(n.Types[0].Lanes)
		}
	}
	args := f.exprs(v.Args)
	for i, arg := range args {
		if masks[i] {
			args[i] = fmt.Sprintf("__builtin_convertvector(%s, %s)", arg, types[i])
		}
	}
	call, result := name+"("+strings.Join(args, ", ")+")", append(types, "void")[len(args)]
	if f.once(name) {
		attrs := []string{f.target.VectorConvention}
		if feature := f.target.VectorFeatures[v.Callee.Type.WidestBytes()]; feature != "" {
			attrs = append(attrs, "target("+ctext.Quote(feature)+")") // or clang rejects the call
		}
		fmt.Fprintf(&f.declarations, "extern %s%s %s(%s)%s;\n", result, ctext.Attributes(attrs), name, strings.Join(types[:len(args)], ", "), asmLabel(v.Words[0]))
	}
	switch {
	case len(v.Results) == 0 || v.Results[0] == nil:
		f.line("%s;", call)
	case masks[len(args)]:
		f.set(v.Results[0], fmt.Sprintf("(%s)(__builtin_convertvector(%s, %[1]s) != 0)", f.CType(v.Results[0].Type), call))
	default:
		f.set(v.Results[0], call)
	}
}
