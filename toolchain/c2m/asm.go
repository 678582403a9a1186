package c2m

import (
	"slices"
	"strconv"
	"strings"

	"aegis/internal/lazy"
	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

// inlineAsm returns the statement's outputs, and for asm goto also the number of the label taken.
func (f *function) inlineAsm(in *llvmir.Instr, asm *llvmir.InlineAsm) []*expr {
	list := []string{mswasm.AsmText: asmText(asm.Text), mswasm.AsmVolatile: "plain"}
	if asm.SideEffect {
		list[mswasm.AsmVolatile] = "volatile"
	}
	first, _, _ := strings.Cut(asm.Constraints, ",")
	for constraint := range strings.SplitSeq(asm.Constraints, ",") {
		if _, err := strconv.Atoi(constraint); err == nil { // clang writes the input half of "+r,m" only once
			constraint += strings.Repeat("|"+constraint, strings.Count(first, "|"))
		}
		if c := asmConstraint(constraint); c != "" && !slices.Contains(impliedClobbers, c) {
			list = append(list, c)
		}
	}
	native := &mswasm.Signature{Fixed: len(in.Args), Result: []mswasm.Native{f.plainNative(in.Ty)}}
	for i, arg := range in.Args {
		if attrs := in.Call.Args[i]; attrs.Attrs.Has("elementtype") {
			native.Params = append(native.Params, f.asmMemory(attrs))
		} else if native.Params = append(native.Params, f.plainNative(arg.Type())); native.Params[i].Passing != mswasm.Direct {
			f.refuse("inline assembly with an operand of type %v", arg.Type())
		}
	}
	result := &native.Result[0]
	if result.Passing = mswasm.Members; len(in.Targets) > 1 && in.Op == "callbr" {
		result.Types = append(result.Types, mswasm.I32)
	}
	var attrs []mswasm.Attr
	if asm.Intel && !f.usesIntelSyntax() { // a block of -fasm-blocks
		attrs = append(attrs, mswasm.Attr{Name: "intel_syntax"})
	}
	return f.callFunc(f.importBuiltin("asm", list, native.Type(), native, attrs...), f.arguments(in)...)
}

// asmMemory describes a memory operand. One whose type has no size is not checked.
func (f *function) asmMemory(attrs llvmir.ParamAttrs) mswasm.Native {
	n := mswasm.Native{Passing: mswasm.InMemory, Types: []mswasm.ValType{mswasm.Handle}, Align: 1}
	if ty := attrs.Type; ty.Kind != llvmir.Func && !ty.Opaque && f.layout.Size(ty) < maxAsmOperand {
		n.Size = uint64(f.layout.StoreSize(ty))
	}
	return n
}

// A memory operand this large is a way to tell the compiler "any amount", not a size.
const maxAsmOperand = 1 << 16

// clang adds these to every statement on x86, and will do so again.
var impliedClobbers = []string{"~dirflag", "~fpsr", "~flags"}

var asmEscapes = lazy.Regexp(`\$\{(\d*):?(\w*)\}|\$\d+|\$[$(|)]|[%{|}]`)

// asmText turns LLVM's template back into C's.
func asmText(text string) string {
	return asmEscapes().ReplaceAllStringFunc(text, func(escape string) string {
		if plain, ok := map[string]string{"$$": "$", "$(": "{", "$|": "|", "$)": "}", "${:uid}": "%="}[escape]; ok {
			return plain
		}
		if parts := asmEscapes().FindStringSubmatch(escape); strings.HasPrefix(escape, "${") {
			return "%" + parts[2] + parts[1]
		}
		return "%" + strings.TrimPrefix(escape, "$")
	})
}

var (
	constraintMarks = lazy.Regexp(`\^|@\d`) // they say how long a constraint's name is
	// The registers that x86 constraints name with a letter, so that they can join other letters.
	registerLetters = strings.NewReplacer("{ax}", "a", "{bx}", "b", "{cx}", "c", "{dx}", "d", "{si}", "S", "{di}", "D",
		"{st}", "t", "{st(1)}", "u", "|", ",")
)

// asmConstraint turns one of LLVM's constraints into the form that the "asm" builtin takes.
func asmConstraint(c string) string {
	switch {
	case strings.HasPrefix(c, "~"):
		return "~" + strings.Trim(c[1:], "{}")
	case strings.HasPrefix(c, "!"):
		return "!"
	case strings.Contains(c, "{@cc"):
		return strings.NewReplacer("{", "", "}", "").Replace(c)
	}
	c = registerLetters.Replace(constraintMarks().ReplaceAllString(c, ""))
	if before, after, indirect := strings.Cut(c, "*"); indirect {
		return "*" + before + after
	}
	return c
}

// On ARM, any other name is that of a system register.
var generalRegister = lazy.Regexp(`^(sp|fp|lr|[rwx]\d+)$`)

// namedRegister reads or writes a global register variable, through an empty assembly statement.
func (f *function) namedRegister(in *llvmir.Instr) []*expr {
	register, ok := in.Args[0].(*llvmir.Const)
	if !ok {
		f.refuse("a register that has no name")
	}
	if f.isFor("arm", "thumb", "aarch64") && !generalRegister().Match(register.Bytes) {
		return f.exactIntrinsic(in)
	}
	constraint := "{" + string(register.Bytes) + "}"
	if in.Ty.Kind != llvmir.Void {
		constraint = "=" + constraint
	}
	statement := &llvmir.Instr{Op: "call", Ty: in.Ty, Args: in.Args[1:], Call: &llvmir.Call{Args: in.Call.Args[1:]}}
	return f.inlineAsm(statement, &llvmir.InlineAsm{Constraints: constraint, SideEffect: true})
}
