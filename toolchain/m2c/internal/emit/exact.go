package emit

import (
	"fmt"
	"slices"
	"strings"

	"aegis/toolchain/llvmir"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// exactIntrinsic calls an intrinsic that C cannot declare, through a function that the plan defines. That
// takes the address of each operand and result, so no ABI has a say, and inlining leaves only the intrinsic.
func (f *function) exactIntrinsic(v *ssa.Value) {
	var setup strings.Builder
	var addresses []string
	for i, t := range slices.Concat(v.Callee.Type.Params, v.Callee.Type.Results) {
		if fmt.Fprintf(&setup, "%s t%d", f.CType(t), i); i < len(v.Args) {
			setup.WriteString(" = " + f.expr(v.Args[i]))
		}
		setup.WriteString("; ")
		addresses = append(addresses, fmt.Sprintf("aegis_object(t%d)", i))
	}
	name, known := f.exact[v.Callee]
	if !known {
		name = fmt.Sprint("__aegis_intrinsic", len(f.exact))
		f.exact[v.Callee] = name
		f.defineExact(name, v.Words, v.Callee.Native)
		params := strings.Join(slices.Repeat([]string{"aegis_ptr"}, len(addresses)), ", ")
		fmt.Fprintf(&f.declarations, "extern void %s(%s);\n", name, map[bool]string{false: params, true: "void"}[params == ""])
	}
	taken := f.takeResults(v, func(i int) string { return fmt.Sprint("t", len(v.Args)+i) })
	f.line("{ %s%s(%s);%s }", &setup, name, strings.Join(addresses, ", "), taken)
}

// An irBody is the body of a function in IR, whose parameters are addresses.
type irBody struct {
	strings.Builder
	params []string
	values int
}

func (b *irBody) param() string {
	b.params = append(b.params, fmt.Sprintf("ptr %%p%d", len(b.params)))
	return b.params[len(b.params)-1]
}

// value adds an instruction, and returns its result with that type before it.
func (b *irBody) value(ty, format string, args ...any) string {
	b.values++
	fmt.Fprintf(b, "  %%v%d = %s\n", b.values, fmt.Sprintf(format, args...))
	return fmt.Sprintf("%s %%v%d", ty, b.values)
}

// convert changes a value's type. resize is the cast for integers.
func (b *irBody) convert(value, from, to, resize string) string {
	if from == to {
		return value
	} else if from == "x86_mmx" || to == "x86_mmx" {
		resize = "bitcast"
	}
	return b.value(to, "%s %s to %s", resize, value, to)
}

// defineExact is given valid words: the name, "exact", the operands, "gives" and the results.
func (e *emitter) defineExact(name string, words []string, s *mswasm.Signature) {
	var b irBody
	var args, types, results []string
	gives := slices.Index(words, "gives")
	for _, word := range words[2:gives] {
		ty, arg := b.operand(word, s.Params)
		types, args = append(types, ty), append(args, arg)
	}
	for i, word := range words[gives+1:] {
		results = append(results, irType(s.Result[0].Types[i], word))
	}
	result, attrs := "void", ""
	if len(results) > 0 {
		if result = results[0]; s.Result[0].Passing == mswasm.Members {
			result = "{ " + strings.Join(results, ", ") + " }"
		}
	}
	if strings.HasPrefix(words[0], "llvm.experimental.constrained.") {
		attrs = " strictfp"
	}
	call := fmt.Sprintf("call %s @%s(%s)%s", result, words[0], strings.Join(args, ", "), attrs)
	if result == "void" {
		b.WriteString("  " + call + "\n")
	} else {
		b.storeResults(b.value(result, "%s", call), s.Result[0], words[gives+1:])
	}
	e.plan.Declarations[words[0]] = fmt.Sprintf("declare %s @%s(%s)", result, words[0], strings.Join(types, ", "))
	e.plan.Definitions[name] = fmt.Sprintf("void @%s(%s) alwaysinline nounwind%s {\n%s  ret void\n}", name, strings.Join(b.params, ", "), attrs, &b)
}

func (b *irBody) operand(word string, params []mswasm.Native) (ty, arg string) {
	switch form, detail, hasDetail := strings.Cut(word, "."); {
	case form == "text":
		return "metadata", "metadata !" + llvmir.Quote(detail)
	case form == "node":
		return "metadata", "metadata !{!" + llvmir.Quote(detail) + "}"
	case form == "to":
		return "ptr", strings.Replace(b.value("ptr", "load ptr, %s", b.param()), " ", " elementtype("+detail+") ", 1)
	case hasDetail:
		return form, form + " " + detail
	}
	t := params[len(b.params)].Types[0]
	held, ty := irType(t.Carrier(), ""), irType(t, word)
	return ty, b.convert(b.value(held, "load %s, %s, align 1", held, b.param()), held, ty, "trunc")
}

func (b *irBody) storeResults(whole string, n mswasm.Native, words []string) {
	for i, t := range n.Types {
		held, ty, value := irType(t.Carrier(), ""), irType(t, words[i]), whole
		if n.Passing == mswasm.Members {
			value = b.value(ty, "extractvalue %s, %d", whole, i)
		}
		value = b.convert(value, ty, held, map[bool]string{false: "zext", true: "sext"}[words[i] == "mask"])
		value = b.value(held, "freeze %s", value) // a check and its access must see the same number
		fmt.Fprintf(b, "  store %s, %s, align 1\n", value, b.param())
	}
}

var irFloats = map[uint32]string{16: "half", 32: "float", 64: "double", 80: "x86_fp80", 128: "fp128"}

// irType spells a type, in one of the forms that the words of an exact intrinsic name.
func irType(t mswasm.ValType, form string) string {
	switch {
	case form == "mmx":
		return "x86_mmx"
	case form == "mask":
		return fmt.Sprintf("<%d x i1>", t.Lanes)
	case t.Lanes > 0:
		return fmt.Sprintf("<%d x %s>", t.Lanes, irType(t.Lane(), ""))
	case t == mswasm.Handle:
		return "ptr"
	case t.Kind == mswasm.KindBFloat:
		return "bfloat"
	case t.IsFloat():
		return irFloats[t.Bits]
	}
	return t.String()
}
