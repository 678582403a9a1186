package c2m

import "aegis/toolchain/llvmir"

// findUnevaluated finds the code that only computes operands of __builtin_constant_p. C does not
// evaluate those, so their loads must not be checked, but unoptimised IR still holds them.
func (f *function) findUnevaluated() {
	var work []llvmir.Value
	for _, b := range f.g.Blocks {
		for _, in := range b.Instrs {
			if in.Call != nil && intrinsicName(in) == "is.constant" {
				work = append(work, in.Args...)
			}
		}
	}
	uses := f.countUses()
	f.unevaluated = map[*llvmir.Instr]bool{}
	for ; len(work) > 0; work = work[1:] {
		if in, ok := work[0].(*llvmir.Instr); ok {
			if uses[in.ID]--; uses[in.ID] == 0 && !hasEffect(in) {
				f.unevaluated[in], work = true, append(work, in.Args...)
			}
		}
	}
}

// countUses counts by instruction.
func (f *function) countUses() []int {
	uses := make([]int, len(f.locals))
	use := func(v llvmir.Value) {
		if def, ok := v.(*llvmir.Instr); ok {
			uses[def.ID]++
		}
	}
	for _, b := range f.g.Blocks {
		for _, in := range b.Instrs {
			for _, arg := range in.Args {
				use(arg)
			}
			if in.Call != nil {
				use(in.Call.Callee)
			}
		}
	}
	return uses
}

func hasEffect(in *llvmir.Instr) bool {
	return in.Call != nil || len(in.Orders) > 0 || in.HasFlag("volatile") || in.Op == "va_arg" || in.Op == "alloca"
}
