package emit

import (
	"slices"

	"aegis/toolchain/m2c/internal/ssa"
)

// jumpThrough writes a jump to a table whose case is known on that edge as a jump to the case, and
// reports whether it could. This undoes the dispatcher that a cycle of gotos needs in Wasm. Clang would
// not, since the table is the header of a loop.
func (f *function) jumpThrough(from *ssa.Block) bool {
	table := from.Succs[0]
	if table.Exit != ssa.Table || slices.ContainsFunc(table.Values, func(v *ssa.Value) bool { return !slices.Contains(repeatable, v.Op) }) {
		return false
	}
	index := table.Control
	if index.Op != ssa.Phi || index.Block != table || index.Args[from.Places[0]].Op != ssa.Const {
		return false
	}
	f.line("{ %s}", f.moves(from, 0))
	for _, v := range table.Values {
		f.statement(v)
	}
	f.line("%s", f.edge(table, table.Cases[min(index.Args[from.Places[0]].Imm, uint64(len(table.Cases)-1))]))
	return true
}

// repeatable operations are small enough to be written again on each edge.
var repeatable = []ssa.Op{ssa.Descriptor, ssa.Cache, ssa.SaveSlot, ssa.Hold, ssa.Stamp, ssa.Renew}
