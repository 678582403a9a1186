package plan

import (
	"cmp"
	"slices"

	"aegis/internal/lazy"
	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// Temporal safety rests on the ordinary checks: a freed block has size 0. Bounds that are looked up
// are up to date, and those that were in hand across a call that may free are renewed before their
// next use. In
//
//	p = malloc(n); f(); for (i = 0; i < n; i++) p[i] = 0;
//
// that happens once, before the loop. Each such call starts a new epoch, and so does the meeting of
// paths with different ones. If one point dominates another in the same epoch, nothing is freed between.
//
// Most such calls free nothing. So bounds carry a stamp, the runtime's count of frees when they were last
// right, and a renewal has no more to do while the count stands.

// Liveness is what safety: temporal adds to a unit.
type Liveness struct {
	Renewals map[Point][]*Bounds    // their sizes are looked up again
	Stamps   map[Point][]*Bounds    // they get their first stamp
	Holds    map[Point][]*Bounds    // their roots are copied to the stack, where another thread's scan sees them
	Moves    map[Point][]*ssa.Value // the stack objects that move to the heap
	MovesAny bool                   // whether escaping VLAs and alloca blocks move too

	stamped   map[*Bounds]bool
	twice     bool         // it calls something that returns twice
	frees     bool         // the unit, or something that it calls, may free
	freesIn   map[int]bool // by loop header
	before    []int        // the epoch before each value
	after     []int        // the epoch at the exit of each block
	usePoints map[*Bounds][]Point
}

// neverFrees matches the functions of the C library that neither free the program's memory, call
// it back, nor wait for another thread.
var neverFrees = lazy.Regexp(`^(__)?(mem(cpy|move|set|cmp|chr|rchr|pcpy|mem)|bcmp|(str|wcs)(n?(len|cpy|cat|cmp|casecmp|dup)|r?chr|str|c?spn|pbrk|coll|to(u?ll?|d|f))|stpn?cpy|` +
	`v?sn?printf|ato(i|l|f)|malloc|calloc|errno_location|ctype_(b|tolower|toupper)_loc|to(lower|upper)|` +
	`(a?(sin|cos|tan)h?|atan2|exp2?|expm1|log(2|10|1p)?|pow|sqrt|cbrt|hypot|fmod|floor|ceil|l{0,2}round|trunc|ldexp|frexp|modf)[fl]?)(_chk)?$`)

// mayFree reports whether a block that was live before v may be dead after it. An atomic operation
// counts, since it may be how another thread's free is ordered before what follows.
func (u *Unit) mayFree(v *ssa.Value) bool {
	switch v.Op {
	case "load":
		return v.Mode != "plain" && v.Mode != "volatile" && v.Mode != "relaxed"
	case "atomic.rmw", "atomic.cmpxchg", "atomic.fence", "stack.restore":
		return true
	case "new_segment":
		return false
	case "asm":
		return slices.Contains(v.Words[mswasm.AsmConstraints:], "~memory")
	case ssa.Call:
		s := u.plan.Module.Symbols[v.Callee.Symbol]
		if callee := u.plan.bodies[int(v.Imm)]; callee != nil && s.IsFinal() {
			return callee.Live.frees
		}
		return s.Defined || !neverFrees().MatchString(s.Name)
	}
	return v.IsCall()
}

// findEpochs first spreads "may free" from callees to their callers.
func (p *Plan) findEpochs() {
	if !p.options.Temporal {
		return
	}
	p.bodies = map[int]*Unit{}
	for _, u := range p.Units {
		if u.Live = (&Liveness{usePoints: map[*Bounds][]Point{}}); u.Role == Whole || u.Role == Body {
			p.bodies[u.Index] = u
		}
	}
	callers := map[*Unit][]*Unit{}
	var work []*Unit
	for _, u := range p.Units {
		u.Each(func(v *ssa.Value) {
			if v.Op == ssa.Call {
				callers[p.bodies[int(v.Imm)]] = append(callers[p.bodies[int(v.Imm)]], u)
			}
			if !u.Live.frees && u.mayFree(v) {
				u.Live.frees, work = true, append(work, u)
			}
		})
	}
	for ; len(work) > 0; work = work[1:] {
		for _, caller := range callers[work[0]] {
			if !caller.Live.frees {
				caller.Live.frees, work = true, append(work, caller)
			}
		}
	}
	for _, u := range p.Units {
		u.numberEpochs()
	}
}

func (u *Unit) numberEpochs() {
	g, live, last := u.Graph, u.Live, 0
	live.before, live.after, live.freesIn = make([]int, u.Count), make([]int, len(u.Blocks)), map[int]bool{}
	u.Each(func(v *ssa.Value) {
		live.twice = live.twice || returnsTwice(v)
		if u.mayFree(v) {
			for header := g.Loop[v.Block.ID]; header != graph.None && !live.freesIn[header]; header = g.Outer[header] {
				live.freesIn[header] = true
			}
		}
	})
	for _, id := range g.Order {
		b, epoch := u.Blocks[id], 0
		if id != 0 {
			epoch = live.after[g.Idom[id]]
		}
		differs := func(pred *ssa.Block) bool { return g.Rank[pred.ID] >= g.Rank[id] || live.after[pred.ID] != epoch }
		if isHeader := g.Loop[id] == id; isHeader && live.freesIn[id] || !isHeader && slices.ContainsFunc(b.Preds, differs) {
			last++
			epoch = last
		}
		for _, v := range b.Values {
			if live.before[v.ID] = epoch; u.mayFree(v) {
				last++
				epoch = last
			}
		}
		live.after[id] = epoch
	}
}

func (u *Unit) epochAt(p Point) int {
	if p.Index >= len(p.Block.Values) {
		return u.Live.after[p.Block.ID]
	}
	return u.Live.before[p.Block.Values[p.Index].ID]
}

// mayDie reports whether bounds can outlast their object. A function's own locals outlive it.
func (b *Bounds) mayDie() bool { return b.Kind >= Made }

// epochOf keeps a check from standing in for one that comes after a free.
func (u *Unit) epochOf(c *Check) int {
	if u.Live == nil || !u.Bounds(c.Pointer).mayDie() {
		return 0
	}
	return u.epochAt(before(c.At))
}

// noteUse records where bounds must be up to date. Results, and arguments that may go to another
// file, are renewed by whoever receives them, since the other side may be only spatial.
func (u *Unit) noteUse(b *Bounds, at Point) {
	if u.Live == nil || !b.mayDie() || at.Index == AtExit && at.Block.Exit == ssa.Return {
		return
	}
	if at.Index != AtExit {
		if callee := u.Callees[at.Block.Values[at.Index]]; callee != nil && callee.IsShared() {
			return
		}
	}
	u.Live.usePoints[b] = append(u.Live.usePoints[b], at)
}

func justAfter(v *ssa.Value) Point {
	if v.Index+1 == len(v.Block.Values) {
		return Point{v.Block, AtExit}
	}
	return Point{v.Block, v.Index + 1}
}

func (p *Plan) planLiveness() {
	for _, u := range p.Units {
		if u.Live == nil {
			return
		}
		recovered := map[*Bounds][]Point{}
		for at, list := range u.Recoveries {
			for _, b := range list {
				recovered[b] = append(recovered[b], at)
			}
		}
		u.Live.Renewals, u.Live.Holds = map[Point][]*Bounds{}, map[Point][]*Bounds{}
		u.Live.Stamps, u.Live.stamped = map[Point][]*Bounds{}, map[*Bounds]bool{}
		u.Each(func(v *ssa.Value) {
			if b := u.bounds[v.ID]; b != nil && b.Root == v && len(u.Live.usePoints[b]) > 0 {
				u.renew(b, recovered[b])
			}
		})
		u.planMoves()
	}
}

// HasStamp reports whether the renewals of some bounds use a stamp.
func (l *Liveness) HasStamp(b *Bounds) bool { return l.stamped[b] }

// IsReceived reports whether bounds may be out of date from the start. See noteUse.
func (u *Unit) IsReceived(b *Bounds) bool {
	if b.Kind == Made && b.Root.Op == ssa.Result { // bsearch's result has the bounds from before its callbacks
		call := b.Root.Args[0]
		return u.Library[call].Into() >= 0 && u.mayFree(call)
	}
	return b.Kind == Given && (b.Root.Op == ssa.Result || u.IsShared())
}

// renew places a renewal at each use that no earlier one, and no look-up, covers.
func (u *Unit) renew(b *Bounds, fresh []Point) {
	type event struct {
		Point
		use int // fresh points sort first
	}
	g, live, born := u.Graph, u.Live, justAfter(b.Root)
	if b.Kind != Recovered && !u.IsReceived(b) {
		fresh = []Point{born}
	}
	var events []event
	for _, at := range fresh {
		events = append(events, event{at, 0})
	}
	outlasts := false
	for _, at := range live.usePoints[b] {
		for h := g.Loop[at.Block.ID]; h != graph.None && !live.freesIn[h] && !g.InLoop(h, born.Block.ID); h = g.Outer[h] {
			at = Point{u.Blocks[g.Idom[h]], AtExit}
		}
		events, outlasts = append(events, event{at, 1}), outlasts || u.epochAt(at) != u.epochAt(born)
	}
	slices.SortFunc(events, func(p, q event) int {
		return cmp.Or(cmp.Compare(g.Enter[p.Block.ID], g.Enter[q.Block.ID]), cmp.Compare(p.Index, q.Index), p.use-q.use)
	})
	covered, renewed := map[int]*ssa.Block{}, false
	for _, e := range events {
		epoch := u.epochAt(e.Point)
		if from := covered[epoch]; from != nil && g.Dominates(from.ID, e.Block.ID) {
			continue
		}
		if covered[epoch] = e.Block; e.use == 1 {
			live.Renewals[e.Point], renewed = append(live.Renewals[e.Point], b), true
		}
	}
	if outlasts {
		live.Holds[born] = append(live.Holds[born], b)
	}
	// longjmp could restore a size but not its stamp.
	if live.stamped[b] = renewed && outlasts && !live.twice && u.IsForSpeed(); live.stamped[b] {
		if u.IsReceived(b) {
			fresh = []Point{born}
		}
		for _, at := range fresh {
			live.Stamps[at] = append(live.Stamps[at], b)
		}
	}
}

// planMoves moves each escaping local just before the blocks that use it, so that other paths do
// not pay. The locals of main last as long as the program, and stay.
func (u *Unit) planMoves() {
	if u.plan.Module.Symbols[u.Source.Symbol].Name == "main" {
		return
	}
	g, homes, twice := u.Graph, map[*ssa.Value]int{}, u.Live.twice || !u.Graph.Reducible
	use := func(v *ssa.Value, block int) {
		if v.Op != "stack" || !u.Escapes(v) {
			return
		}
		if home, seen := homes[v]; seen {
			block = u.aboveBoth(home, block)
		}
		homes[v] = block
	}
	u.Each(func(v *ssa.Value) {
		for i, arg := range v.Args {
			if v.Op == ssa.Phi {
				use(arg, v.Block.Preds[i].ID)
			} else {
				use(arg, v.Block.ID)
			}
		}
	})
	for _, id := range g.Order {
		for _, v := range u.Blocks[id].Controls {
			use(v, id)
		}
	}
	u.Live.Moves, u.Live.MovesAny = map[Point][]*ssa.Value{}, !twice
	u.Each(func(v *ssa.Value) {
		home, used := homes[v]
		if !used {
			return
		}
		// Nothing may move twice, as it would in a loop or after longjmp.
		for g.Loop[home] != graph.None || twice && home != 0 {
			home = g.Idom[home]
		}
		at := Point{u.Blocks[home], 0}
		if len(at.Block.Values) == 0 {
			at.Index = AtExit
		}
		u.Live.Moves[at] = append(u.Live.Moves[at], v)
	})
}
