package passes

import (
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// settleWindows writes each constant address in a window as the window's start plus an offset,
// so that the window is like any object of known size.
func settleWindows(f *ssa.Func) {
	f.Each(func(v *ssa.Value) {
		if v.Op != ssa.FromAddress || v.Args[0].Op != ssa.Const {
			return
		}
		if w := f.Module.WindowAt(v.Args[0].Imm); w != nil {
			start := f.Compute(ssa.FromAddress, mswasm.Handle, f.Constant(f.Word, w.Base))
			v.Op, v.Args = ssa.HandleAdd, []*ssa.Value{start, f.Constant(f.Word, v.Args[0].Imm-w.Base)}
		}
	})
}
