package passes

import (
	"slices"

	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// followRebasing gives a pointer that is moved along with its block the new block's bounds:
//
//	grown = realloc(block, n); p += grown - block;     becomes     p = grown + (p - block);
//
// With the old bounds, each later access would need the runtime's second look.
func followRebasing(f *ssa.Func) {
	f.Each(func(v *ssa.Value) {
		if v.Op != ssa.HandleAdd || v.Args[1].Op != ssa.Sub {
			return
		}
		to, from := v.Args[1].Args[0], v.Args[1].Args[1]
		if to.Op != ssa.Address || from.Op != ssa.Address || !isResized(to.Args[0]) || from.Args[0] == to.Args[0] {
			return
		}
		at := ssa.Before(v)
		v.Args = []*ssa.Value{to.Args[0], f.Insert(at, ssa.Sub, f.Word, f.Insert(at, ssa.Address, f.Word, v.Args[0]), from)}
	})
}

// isResized reports whether a handle is a new block that the C library has made from another.
func isResized(v *ssa.Value) bool {
	return v.Op == ssa.Result && v.Args[0].Library.IsFresh() &&
		slices.ContainsFunc(v.Args[0].Args, func(arg *ssa.Value) bool { return arg.Type == mswasm.Handle })
}
