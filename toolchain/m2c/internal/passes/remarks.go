package passes

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"aegis/toolchain/m2c/internal/ssa"
)

// Remark tells the user about each check that an optimised function has inside a loop, and why it stays.
func Remark(w io.Writer, f *ssa.Func) {
	for _, l := range findLoops(f) {
		header := l.blocks[0]
		if header.Version == ssa.Slow {
			continue
		}
		if slices.ContainsFunc(f.Preheader(header.ID).Values, func(v *ssa.Value) bool { return v.Op == ssa.Skip }) {
			l.obstacle = "it is made only on the passes that a search for the next special byte does not skip"
		}
		var c *coverage
		if l.obstacle == "" {
			c = newCoverage(f, l)
		}
		for _, b := range l.blocks {
			for _, v := range b.Values {
				n, ok := needOfCheck(v)
				if !ok {
					continue
				}
				what, reason := map[bool]string{false: "read", true: "write"}[n.Write], l.obstacle
				if n.isEscape() {
					what = "pointer that leaves"
				}
				if c != nil {
					reason = cmp.Or(c.obstacle(n), "most checks of this loop would stay in a copy")
				}
				fmt.Fprintf(w, "%v: remark: the check of a %s stays in the loop: %s\n", f.Module.Source.Position(v.Pos), what, reason)
			}
		}
	}
}
