package plan

import (
	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// Escapes reports whether a stack object may be met by its address alone, so that the runtime must
// know its bounds.
func (u *Unit) Escapes(object *ssa.Value) bool { return u.escapes[object.ID] }

type unitValue struct {
	unit  *Unit
	value *ssa.Value
}

// findEscapes starts from every handle that loses its bounds, and works back to the objects.
func (p *Plan) findEscapes() {
	var work []unitValue
	escape := func(u *Unit, values ...*ssa.Value) {
		for _, v := range values {
			if v.Type == mswasm.Handle && !u.escapes[v.ID] {
				u.escapes[v.ID], work = true, append(work, unitValue{u, v})
			}
		}
	}
	for _, u := range p.Units {
		u.Each(func(v *ssa.Value) { escape(u, u.released(v)...) })
		for _, b := range u.Blocks {
			escape(u, b.Controls...)
		}
	}
	for len(work) > 0 {
		u, v := work[len(work)-1].unit, work[len(work)-1].value
		work = work[:len(work)-1]
		escape(u, derivedFrom(v)...)
		switch v.Op {
		case "handle.setbounds":
			escape(u, v.Args[0])
		case ssa.Global:
			p.Escaped[v.Imm] = true
		case ssa.Param:
			for _, site := range u.callers {
				escape(site.unit, site.call.Args[v.Imm])
			}
		case ssa.Result:
			if library := u.Library[v.Args[0]]; library != nil && library.Into() >= 0 {
				escape(u, v.Args[0].Args[library.Into()])
			}
		}
	}
	for i, s := range p.Module.Symbols {
		p.Escaped[i] = p.Escaped[i] || !s.IsLocal() || s.Used
		for _, k := range s.Chunks {
			if k.Symbol != mswasm.NoSymbol {
				p.Escaped[k.Symbol] = true
			}
		}
		if s.Kind == mswasm.Alias {
			p.Escaped[s.Target] = true
		}
	}
}

// released returns the operands that a value hands over without their bounds.
func (u *Unit) released(v *ssa.Value) []*ssa.Value {
	switch v.Op {
	case "store":
		return v.Args[1:]
	case "address":
		if u.escapes[v.ID] {
			return v.Args
		}
	case "asm":
		return v.Args
	case ssa.Call, ssa.CallIndirect:
		if callee := u.Callees[v]; callee != nil && callee.Role == Body {
			return nil // they escape if its parameters do
		}
		var kept []*ssa.Value
		for i, arg := range Arguments(v) {
			if library := u.Library[v]; library == nil || library.Retains(i) {
				kept = append(kept, arg)
			}
		}
		return kept
	}
	return nil
}

// delayEntering finds the last block outside loops that comes before every use of an escaping local, other
// than arithmetic, so that the other paths do not pay for telling the runtime.
func (u *Unit) delayEntering() {
	g, home := u.Graph, graph.None
	if u.Live != nil || u.plan.options.KeepChecks || !u.IsForSpeed() || !g.Reducible {
		return
	}
	use := func(block int, values ...*ssa.Value) {
		for _, v := range values {
			if v.Type == mswasm.Handle && u.Bounds(v).Root.Op == "stack" && u.Escapes(u.Bounds(v).Root) {
				home = u.aboveBoth(home, block)
			}
		}
	}
	eager := false // Blocks must be entered after the frame, and a second return would find an old mark.
	u.Each(func(v *ssa.Value) {
		eager = eager || v.Op == "alloca" || v.Op == "stack.save" || v.Guarded || returnsTwice(v)
		switch v.Op {
		case ssa.Phi:
			for i, arg := range v.Args {
				use(v.Block.Preds[i].ID, arg)
			}
		case ssa.Add:
		default:
			use(v.Block.ID, v.Args...)
		}
	})
	for _, id := range g.Order {
		use(id, u.Blocks[id].Controls...)
	}
	if eager || home == graph.None {
		return
	}
	for g.Loop[home] != graph.None {
		home = g.Idom[home]
	}
	if home != 0 {
		u.Entering = u.Blocks[home]
	}
}

// aboveBoth returns the last block that dominates two. The first may be graph.None.
func (u *Unit) aboveBoth(home, block int) int {
	if home == graph.None {
		return block
	}
	for !u.Graph.Dominates(home, block) {
		home = u.Graph.Idom[home]
	}
	return home
}

func returnsTwice(v *ssa.Value) bool {
	return v.Op == "setjmp" || v.Callee != nil && v.Callee.Has("returns_twice")
}
