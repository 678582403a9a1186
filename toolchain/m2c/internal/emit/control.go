package emit

import (
	"fmt"
	"strings"

	"aegis/toolchain/m2c/internal/ssa"
)

func (f *function) label(b *ssa.Block) string {
	if b.Version == ssa.Fast {
		return fmt.Sprint("fast", b.ID)
	}
	return fmt.Sprint("block", b.ID)
}

// staysRolled reports whether a block begins the slow copy of a loop, which is not worth unrolling.
func (f *function) staysRolled(b *ssa.Block) bool {
	return b.Version == ssa.Slow && f.Graph.Loop[b.ID] == b.ID
}

func (f *function) block(b *ssa.Block) {
	if f.viewed = nil; len(b.Preds) > 0 {
		fmt.Fprintf(f.body, "%s:;\n", f.label(b))
		f.shown.Line++
	}
	if f.staysRolled(b) {
		f.line("aegis_rolled(%s_again);", f.label(b))
	}
	if f.Graph.Loop[b.ID] == b.ID && f.Source.Has("unoptimised") { // a loop that only spends time must stay
		f.scope("AEGIS_UNCHECKED", func() { f.line(`__asm__ volatile("");`) })
	}
	for _, v := range b.Values {
		f.moveTo(v.Pos)
		f.statement(v)
	}
	f.moveTo(b.Pos)
	switch b.Exit {
	case ssa.Trap:
		f.trap(b)
	case ssa.Branch:
		f.line("if (%s) %s else %s", f.expr(b.Control), f.edge(b, 0), f.edge(b, 1))
	case ssa.Table:
		f.jumpTable(b)
	case ssa.Jump:
		if !f.jumpThrough(b) {
			f.line("%s", f.edge(b, 0))
		}
	}
}

// trap says nothing after a call, since that was of a function that does not return.
func (f *function) trap(b *ssa.Block) {
	if n := len(b.Values); f.sealed == nil && n > 0 && (b.Values[n-1].IsCall() || b.Values[n-1].Op == ssa.Intrinsic) {
		f.line("__builtin_trap();")
	} else {
		f.line("__aegis_fault(%s, AEGIS_FAULT_UNREACHABLE);", f.site(b.Pos))
	}
}

func (f *function) jumpTable(b *ssa.Block) {
	fallback := b.Cases[len(b.Cases)-1]
	labels := make([]strings.Builder, len(b.Succs))
	for value, succ := range b.Cases[:len(b.Cases)-1] {
		if succ != fallback {
			fmt.Fprintf(&labels[succ], "case %d: ", value)
		}
	}
	labels[fallback].WriteString("default: ")
	f.line("switch (%s) {", f.expr(b.Control))
	for succ := range b.Succs {
		f.line("%s%s", labels[succ].String(), f.edge(b, succ))
	}
	f.line("}")
}

// moves returns the assignments to the phis of a successor, and to their bounds.
func (f *function) moves(from *ssa.Block, succ int) string {
	type move struct{ to, value, ctype string }
	var list []move
	target := from.Succs[succ]
	for _, phi := range target.Phis {
		arg := phi.Args[from.Places[succ]]
		if arg == phi { // a renewal of its bounds is made in place
			continue
		}
		list = append(list, move{f.name(phi), f.expr(arg), f.CType(phi.Type)})
		if phi.HasBounds {
			to, value := f.bounds(phi), f.boundsOf(phi, from.Places[succ])
			list = append(list, move{to.base, value.base, "aegis_word"}, move{to.size, value.size, "aegis_word"})
		}
	}
	// Only round a loop can one of them read what another writes.
	var reads, writes strings.Builder
	for i, m := range list {
		if len(list) > 1 && f.Graph.Dominates(target.ID, from.ID) {
			fmt.Fprintf(&reads, "%s t%d = %s; ", m.ctype, i, m.value)
			m.value = fmt.Sprint("t", i)
		}
		fmt.Fprintf(&writes, "%s = %s; ", m.to, m.value)
	}
	return reads.String() + writes.String()
}

func (f *function) edge(from *ssa.Block, succ int) string {
	to := from.Succs[succ]
	jump := "goto " + f.label(to) + ";"
	if f.staysRolled(to) && f.Graph.Dominates(to.ID, from.ID) {
		jump = "goto " + f.label(to) + "_again;"
	}
	if moves := f.moves(from, succ); moves != "" {
		return "{ " + moves + jump + " }"
	}
	return jump
}

func bit(b bool) int {
	if b {
		return 1
	}
	return 0
}

func (f *function) leaveFunction(v *ssa.Value) {
	values := f.exprs(v.Args)
	for i := range v.Args {
		if f.NeedsBounds(v, i) {
			values = append(values, f.boundsOf(v, i).String())
		}
	}
	f.releaseFrame()
	switch s := f.Source.Native; {
	case f.TakesBounds() && len(values) > 1:
		f.line("return (%s){%s};", f.boundedResult(f.Func), strings.Join(values, ", "))
	case f.TakesBounds():
		f.line("return %s;", strings.Join(values, ""))
	case f.ReturnedStruct(s) != "":
		f.line("return result;")
	case f.ReturnsItsPointer(s):
		f.line("return p0;")
	case len(s.Result) > 0:
		f.line("return %s;", f.Pack(s.Result[0], values))
	default:
		f.line("return;")
	}
}
