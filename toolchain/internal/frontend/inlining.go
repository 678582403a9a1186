package frontend

import (
	"slices"
	"strings"

	"aegis/toolchain/llvmir"
)

// inliningFlags tell the first clang that a load or store, with its check, is as large as six instructions.
// Otherwise it would copy as small the very functions that grow most. Other levels ask for little
// inlining anyway, or for speed at any size.
func inliningFlags(level string) []string {
	if level != "-O2" {
		return nil
	}
	return []string{"-mllvm", "-inline-memaccess-cost=25"}
}

// mayNeedInlining reports whether IR shows signs of a program that builds only if clang inlines as usual:
// a call of an inline function that may have no other definition, a call that the program has
// forbidden with the error or warning attribute, or assembly that lacks a constant.
func mayNeedInlining(ir []byte) bool {
	outline, err := llvmir.ParseOutline("", ir)
	if err != nil {
		return false // the translation will report it
	}
	return slices.ContainsFunc(outline.Functions, func(g *llvmir.Global) bool {
		if !outline.Defines(g) {
			return slices.ContainsFunc([]string{"inlinehint", "dontcall-error", "dontcall-warn"}, g.Attrs.Has)
		}
		return slices.ContainsFunc(g.Blocks, func(b *llvmir.Block) bool { return slices.ContainsFunc(b.Instrs, lacksImmediate) })
	})
}

// lacksImmediate reports whether an instruction is assembly that wants some constant, and has an operand that is not one.
func lacksImmediate(in *llvmir.Instr) bool {
	if in.Call == nil {
		return false
	}
	asm, ok := in.Call.Callee.(*llvmir.InlineAsm)
	return ok && slices.ContainsFunc(strings.Split(asm.Constraints, ","), func(constraint string) bool {
		return constraint != "" && strings.Trim(constraint, "inseIJKLMNOPZ") == ""
	}) && slices.ContainsFunc(in.Args, func(arg llvmir.Value) bool {
		switch arg.(type) {
		case *llvmir.Instr, *llvmir.Param:
			return true
		}
		return false
	})
}
