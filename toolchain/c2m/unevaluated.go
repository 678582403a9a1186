package c2m

import "aegis/toolchain/llvmir"

// findUnevaluated finds the code that only computes operands of __builtin_constant_p. C does not
// evaluate those, so their loads must not be checked, but unoptimised IR still holds them.
func (f *function) findUnevaluated() {
	var work []llvmir.Value
	uses := make([]int, len(f.locals))
	for _, b := range f.g.Blocks {
		for _, in := range b.Instrs {
			for _, arg := range in.Args {
				if def, ok := arg.(*llvmir.Instr); ok {
					uses[def.ID]++
				}
			}
			if in.Call == nil {
				continue
			}
			if def, ok := in.Call.Callee.(*llvmir.Instr); ok {
				uses[def.ID]++
			} else if intrinsicName(in) == "is.constant" {
				work = append(work, in.Args...)
			}
		}
	}
	f.unevaluated = map[*llvmir.Instr]bool{}
	for ; len(work) > 0; work = work[1:] {
		if in, ok := work[0].(*llvmir.Instr); ok {
			if uses[in.ID]--; uses[in.ID] == 0 && !hasEffect(in) {
				f.unevaluated[in], work = true, append(work, in.Args...)
			}
		}
	}
}

func hasEffect(in *llvmir.Instr) bool {
	return in.Call != nil || len(in.Orders) > 0 || in.HasFlag("volatile") || in.Op == "va_arg" || in.Op == "alloca"
}
