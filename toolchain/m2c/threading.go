package m2c

import (
	"aegis/toolchain/m2c/internal/plan"
	"aegis/toolchain/m2c/internal/ssa"
)

// jumpThrough writes a jump to a table whose case is known on that edge as a jump to the case, and
// reports whether it could. This undoes the dispatcher that a cycle of gotos needs in Wasm. Clang would
// not, since the table is the header of a loop.
func (f *function) jumpThrough(from *ssa.Block) bool {
	table := from.Succs[0]
	exit := plan.Point{Block: table, Index: plan.AtExit}
	if table.Exit != ssa.Table || len(table.Values) > 0 || len(f.Recoveries[exit]) > 0 || table == f.Entering {
		return false
	}
	index := table.Controls[0]
	if index.Op != ssa.Phi || index.Block != table || index.Args[from.Slots[0]].Op != ssa.Const {
		return false
	}
	f.line("{ %s}", f.moves(from, 0))
	f.recoverAt(exit)
	f.line("%s", f.edge(table, table.Cases[min(index.Args[from.Slots[0]].Imm, uint64(len(table.Cases)-1))]))
	return true
}
