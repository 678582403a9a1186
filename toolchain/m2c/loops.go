package m2c

import (
	"fmt"
	"strings"

	"aegis/toolchain/m2c/internal/plan"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// staysRolled reports whether a block begins the checked copy of a loop, which is not worth unrolling.
func (f *function) staysRolled(b *ssa.Block) bool {
	if f.fast != nil || f.Graph.Loop[b.ID] != b.ID {
		return false
	}
	return f.Loops[f.Blocks[f.Graph.Idom[b.ID]]] != nil
}

// enterLoop writes the range test, and after it the fast copy.
func (f *function) enterLoop(before *ssa.Block, loop *plan.Loop) {
	f.line("{ %s}", f.moves(before, 0))
	last, tests := "0", []string{"(last != AEGIS_ALL)"}
	if c := loop.Count; c != nil {
		most := fmt.Sprintf("(%s)-1", f.ctype(c.From.Type))
		if last = fmt.Sprintf("aegis_last_pass(%s, %s, %s, %d, %s)", f.expr(c.From), f.expr(c.Step), f.expr(c.Limit), bit(c.Inclusive), most); c.Exact {
			last = fmt.Sprintf("aegis_exact_pass(%s, %s, %s, %s)", f.expr(c.From), f.expr(c.Step), f.expr(c.Limit), most)
		}
	}
	for _, s := range loop.Spans {
		within := bounds{"0", "1ull << 32"}
		if s.Bounds != nil {
			within = f.bounds(s.Bounds.Root)
		}
		if s.Length == 0 { // a pointer that only leaves may also stand at the end
			within.size = fmt.Sprintf("(aegis_word)%s + (%[1]s != AEGIS_ALL)", within.size)
		}
		tests = append(tests, fmt.Sprintf("aegis_covers(%s + (aegis_word)%d, %s, last - %d, %d, %v)",
			f.expr(s.First), s.Offset, f.expr(s.Step), bit(s.Early), max(s.Length, 1), within))
	}
	f.line("{ aegis_word last = %s;", last)
	f.line("  if (AEGIS_UNLIKELY(!(%s))) goto %s; }", strings.Join(tests, " & "), f.label(loop.Blocks[0]))
	f.fast = loop
	for _, b := range loop.Blocks {
		f.block(b)
	}
	f.fast = nil
}

// enterScan skips the passes that would only count.
func (f *function) enterScan(before *ssa.Block, scan *plan.Scan) {
	f.line("{ %s}", f.moves(before, 0))
	stops, ordinary := make([]string, plan.MaxStops), []string{"1"}
	for i := range stops {
		stops[i] = "(u8)" + f.expr(scan.Stops[i%len(scan.Stops)])
		if scan.Carried != nil && i < len(scan.Stops) {
			ordinary = append(ordinary, fmt.Sprintf("(u8)%s != %s", f.name(scan.Carried), stops[i]))
		}
	}
	var updates strings.Builder
	for _, c := range scan.Counters {
		update := " %s += %s;"
		if c.Phi.Type == mswasm.Handle {
			update = " %s = aegis_add(%[1]s, %s);"
		}
		fmt.Fprintf(&updates, update, f.name(c.Phi), fmt.Sprintf("(u64)passes * %dull", uint64(c.Step)))
	}
	if scan.Carried != nil {
		fmt.Fprintf(&updates, " if (passes) %s = aegis_skipped(first, passes);", f.name(scan.Carried))
	}
	f.line("if (%s) { aegis_word first = %s, passes = aegis_skip(first, %v, %s);%s }", strings.Join(ordinary, " && "),
		f.expr(scan.First), f.bounds(scan.Bounds.Root), strings.Join(stops, ", "), &updates)
	f.line("goto %s;", f.label(before.Succs[0]))
}
