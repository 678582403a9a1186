package passes

import "aegis/toolchain/m2c/internal/ssa"

// insertSealedChecks checks every access just before it happens. No sealed check is ever removed.
func insertSealedChecks(f *ssa.Func) {
	f.Each(func(v *ssa.Value) {
		for _, o := range f.Obligations(v) {
			witness := f.Proof(ssa.SelfChecking)
			if o.IsAccess() && !v.ChecksItself() {
				witness = insertCheck(f, need{at: v, base: o.Pointer, length: o.Length, Access: ssa.Access{Size: o.Size, Write: o.Kind == ssa.Write, Pos: v.Pos}})
			}
			v.Witnesses = append(v.Witnesses, witness)
		}
	})
}
