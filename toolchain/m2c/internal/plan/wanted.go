package plan

import (
	"cmp"
	"slices"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

type unitBounds struct {
	unit   *Unit
	bounds *Bounds
}

// A demand spreads from the checks back to where bounds come from, through merges, parameters and
// results, so that bounds that nothing uses are neither looked up nor passed.
type demand struct{ work []unitBounds }

func (d *demand) want(u *Unit, v *ssa.Value, at Point) {
	if v.Type != mswasm.Handle {
		return
	}
	b := u.Bounds(v)
	u.noteUse(b, at)
	if b.uses = append(b.uses, at); !b.Wanted {
		b.Wanted, d.work = true, append(d.work, unitBounds{u, b})
	}
}

func (d *demand) wantResults(u *Unit) {
	if u.ResultsWanted {
		return
	}
	u.ResultsWanted = true
	for _, b := range u.Blocks {
		for _, v := range b.Controls {
			d.want(u, v, Point{b, AtExit})
		}
	}
}

// WantsParam reports whether callers must supply true bounds for a parameter.
func (u *Unit) WantsParam(i int) bool {
	p := u.Params[i]
	return p.Type == mswasm.Handle && (u.Role == Wrapper || u.Bounds(p).Wanted)
}

func (p *Plan) findWanted() {
	d := &demand{}
	for _, u := range p.Units {
		u.Each(func(v *ssa.Value) { d.start(u, v) })
		for _, id := range u.Graph.Order {
			d.startAtExit(u, u.Blocks[id])
		}
		if u.IsShared() {
			d.wantResults(u)
		}
	}
	for i := 0; i < len(d.work); i++ {
		d.spread(d.work[i].unit, d.work[i].bounds)
	}
	for _, item := range d.work {
		if kind := item.bounds.Kind; kind == Recovered || kind == Linked {
			for _, p := range item.unit.dominating(item.bounds.uses, item.bounds.Root) {
				item.unit.Recoveries[p] = append(item.unit.Recoveries[p], item.bounds)
			}
		}
	}
}

func (d *demand) startAt(u *Unit, p Point) {
	for _, b := range u.Records[p] {
		d.want(u, b.Root, p)
	}
}

func (d *demand) start(u *Unit, v *ssa.Value) {
	if v.Op != ssa.Phi {
		d.startAt(u, before(v))
	}
	for _, c := range u.Checks[v.ID] {
		if !c.Removed && !c.ByRoom {
			d.want(u, c.Pointer, before(v))
		}
	}
	if v.Op == "handle.get_offset" {
		d.want(u, v.Args[0], before(v))
	}
	library, callee := u.Library[v], u.Callees[v]
	if library == nil && callee == nil {
		return
	}
	for i, arg := range Arguments(v) {
		if library != nil && library.Examines(i) || callee != nil && callee.Role == Wrapper {
			d.want(u, arg, before(v))
		}
	}
}

func (d *demand) startAtExit(u *Unit, b *ssa.Block) {
	d.startAt(u, Point{b, AtExit})
	if loop := u.Loops[b]; loop != nil {
		for _, s := range loop.Spans {
			if s.Bounds != nil {
				d.want(u, s.Bounds.Root, Point{b, AtExit})
			}
		}
	}
	if scan := u.Scans[b]; scan != nil {
		d.want(u, scan.Bounds.Root, Point{b, AtExit})
	}
	for _, v := range b.Controls {
		if u.LeavesAtReturn(v) {
			d.want(u, v, Point{b, AtExit})
		}
	}
}

// LeavesAtReturn reports whether a result must be tested for straying as it goes to native code.
func (u *Unit) LeavesAtReturn(v *ssa.Value) bool {
	return !u.TakesBounds() && v.Type == mswasm.Handle && u.MayStray(v)
}

func (d *demand) spread(u *Unit, b *Bounds) {
	switch root := b.Root; {
	case b.Kind == Merged && root.Op == ssa.Phi:
		for i, arg := range root.Args {
			d.want(u, arg, Point{root.Block.Preds[i], AtExit})
		}
	case b.Kind == Merged:
		d.want(u, root.Args[0], before(root))
		d.want(u, root.Args[1], before(root))
	case root.Op == "handle.setbounds":
		d.want(u, root.Args[0], before(root))
	case b.Kind == Made && root.Op == ssa.Result:
		if call := root.Args[0]; u.Library[call].Into() >= 0 {
			d.want(u, call.Args[u.Library[call].Into()], before(call))
		}
	case b.Kind == Given && root.Op == ssa.Result:
		d.wantResults(u.Callees[root.Args[0]])
	case b.Kind == Given && u.Role == Body:
		for _, site := range u.callers {
			d.want(site.unit, site.call.Args[root.Imm], before(site.call))
		}
	}
}

// maxRecoveries is how often the look-up of one pointer may be repeated on separate paths, so that
// paths that need no bounds do not pay for them.
const maxRecoveries = 2

// dominating returns a few points, one of which comes before each use of root. They are as late as
// possible, but outside any loop that root is not made in.
func (u *Unit) dominating(uses []Point, root *ssa.Value) []Point {
	g, home := u.Graph, 0
	if root.Block != nil {
		home = root.Block.ID
	}
	hoist := func(p Point) Point {
		if header := g.OutermostWithout(p.Block.ID, home); header != graph.None {
			return Point{u.Blocks[g.Idom[header]], AtExit}
		}
		return p
	}
	for i, p := range uses {
		uses[i] = hoist(p)
	}
	slices.SortFunc(uses, func(p, q Point) int {
		return cmp.Or(cmp.Compare(g.Enter[p.Block.ID], g.Enter[q.Block.ID]), cmp.Compare(p.Index, q.Index))
	})
	var points []Point
	for _, p := range uses {
		if len(points) == 0 || !g.Dominates(points[len(points)-1].Block.ID, p.Block.ID) {
			points = append(points, p)
		}
	}
	if len(points) > maxRecoveries {
		above := u.aboveBoth(points[0].Block.ID, points[len(points)-1].Block.ID)
		points = []Point{hoist(Point{u.Blocks[above], AtExit})}
	}
	return points
}
