// Package plan decides, for a whole module, where each handle's bounds come from, which accesses
// need a check, and which objects the runtime must be told about. It writes no C.
package plan

import (
	"slices"
	"strings"

	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// Options adjusts a plan.
type Options struct {
	KeepChecks bool                  // remove, merge and hoist nothing
	Temporal   bool                  // blocks and locals are checked for being alive
	Scans      bool                  // the target can search many bytes at a time
	Exempt     func(pos uint32) bool // whether accesses at a position go unchecked
	// Library describes a call whose effect on its pointers is known, and returns nil for any other.
	Library  func(call *ssa.Value) Library
	Physical *Physical // nil on a target with an operating system
}

// Library says what a function of the C library does with the pointers that it is given.
// Arguments count from 0, and leave out the callee of an indirect call.
type Library interface {
	Examines(arg int) bool // its check needs the bounds
	Retains(arg int) bool  // the pointer may be met again by its address alone
	Into() int             // the argument that the result points into, or -1
	IsFresh() bool         // the result is a new block whose size the arguments give
}

// Role says why a C function is generated.
type Role uint8

// The roles.
const (
	// Whole is a function's code behind its native signature.
	Whole Role = iota
	// Body is a function's code behind a signature with bounds.
	Body
	// Entry has the native signature, recovers bounds, and calls the Body.
	Entry
	// Wrapper is a weak stand-in for another file's Body. It calls the native symbol.
	Wrapper
)

// OwnWrapper begins the name of a function that the user wrote to take the place of a Wrapper. Its
// Body becomes the handle entry of the function that the rest of the name gives.
const OwnWrapper = "__aegis_wrapper_"

// Unit is one C function.
type Unit struct {
	*ssa.Func
	Role     Role
	Source   *mswasm.Func
	Index    int  // of Source in the module
	HasEntry bool // for a Body

	Checks        [][]*Check           // by value, in the order in which they run
	Recoveries    map[Point][]*Bounds  // what must be looked up just before each point
	Records       map[Point][]*Bounds  // what is put in a record after that
	Memos         map[Point][]*Memo    // what starts afresh there
	Loops         map[*ssa.Block]*Loop // by the block before the header
	Scans         map[*ssa.Block]*Scan // likewise
	Entering      *ssa.Block           // where the runtime is told of the escaping locals, if not on entry
	Paces         []Pace               // by block
	ResultsWanted bool                 // some caller uses the bounds of its results
	Callees       map[*ssa.Value]*Unit // the calls that pass bounds
	Library       map[*ssa.Value]Library
	Live          *Liveness // nil unless Temporal

	plan    *Plan
	bounds  []*Bounds // by value
	escapes []bool    // by value
	callers []callSite
}

type callSite struct {
	unit *Unit
	call *ssa.Value
}

// TakesBounds reports whether the unit's signature carries bounds.
func (u *Unit) TakesBounds() bool { return u.Role == Body || u.Role == Wrapper }

// IsShared reports whether other objects may call the unit with bounds, or supply it.
func (u *Unit) IsShared() bool {
	return u.Role == Wrapper || u.Role == Body && !u.plan.Module.Symbols[u.Source.Symbol].IsLocal()
}

// IsForSpeed reports whether code may grow in order to run faster.
func (u *Unit) IsForSpeed() bool {
	return !slices.ContainsFunc([]string{"optsize", "minsize", "unoptimised"}, u.Source.Has)
}

// Plan is the result for a module.
type Plan struct {
	Module  *mswasm.Module
	Units   []*Unit
	Escaped []bool // by symbol: its address may be met without its bounds

	options Options
	takers  map[int]*Unit   // by function index: the Body or Wrapper
	bodies  map[int]*Unit   // by function index, if Temporal: the Whole or Body
	wrapped map[string]bool // the functions whose wrappers the user defines here; calls of them are native
}

// Make plans a valid module.
func Make(m *mswasm.Module, options Options) *Plan {
	p := &Plan{Module: m, options: options, takers: map[int]*Unit{}, wrapped: map[string]bool{}, Escaped: make([]bool, len(m.Symbols))}
	p.makeUnits()
	p.findEpochs()
	for _, u := range p.Units {
		u.settleAddresses()
		u.findBounds()
		u.findChecks()
		u.guessPaces()
		if !options.KeepChecks {
			u.removeChecks()
			u.removeSettledChecks()
			u.versionLoops()
			u.mergeChecks()
		}
		if p.usesRecords() {
			u.chooseRecords()
		}
	}
	p.findWanted()
	for _, u := range p.Units {
		if p.usesRecords() && u.IsForSpeed() {
			u.chooseMemos()
		}
	}
	p.findEscapes()
	for _, u := range p.Units {
		u.delayEntering()
	}
	p.planLiveness()
	return p
}

// usesRecords leaves them out where stack space is scarce.
func (p *Plan) usesRecords() bool { return !p.options.KeepChecks && p.options.Physical == nil }

func (p *Plan) addUnit(role Role, index int, f *ssa.Func) *Unit {
	u := &Unit{Func: f, Role: role, Source: p.Module.Funcs[index], Index: index, plan: p,
		Callees: map[*ssa.Value]*Unit{}, Library: map[*ssa.Value]Library{},
		Recoveries: map[Point][]*Bounds{}, Records: map[Point][]*Bounds{}, Memos: map[Point][]*Memo{}}
	p.Units = append(p.Units, u)
	if u.TakesBounds() {
		p.takers[index] = u
	}
	return u
}

func (p *Plan) makeUnits() {
	m := p.Module
	bodies, called, named := map[int]*ssa.Func{}, map[int]bool{}, p.namedSymbols()
	countsFrames := false // something looks above its caller, so an Entry anywhere could be in the way
	for i, f := range m.Funcs {
		if f.Import == nil {
			bodies[i] = ssa.Build(m, f)
			bodies[i].Each(func(v *ssa.Value) {
				if v.Op == ssa.Call {
					called[int(v.Imm)] = true
					named[v.Callee.Symbol] = named[v.Callee.Symbol] || v.Tail
				}
				countsFrames = countsFrames || asksForFrame(v) && len(v.Args) > 0 && v.Args[0].Imm > 0
			})
		}
	}
	for i, f := range m.Funcs {
		if f.Import != nil {
			continue
		}
		s := m.Symbols[f.Symbol]
		if name, own := strings.CutPrefix(s.Name, OwnWrapper); own {
			p.wrapped[name] = true
		}
		if !s.IsFinal() || s.IsLocal() && !called[i] || s.Name == "main" || !p.canTakeBounds(f) || countsFrames || looksAtFrame(bodies[i]) {
			p.addUnit(Whole, i, bodies[i])
			continue
		}
		body := p.addUnit(Body, i, bodies[i])
		if body.HasEntry = !s.IsLocal() || named[f.Symbol]; body.HasEntry {
			entry := p.addUnit(Entry, i, ssa.Forward(m, i))
			entry.Each(func(v *ssa.Value) { entry.link(v, body) })
		}
	}
	wrappers := map[string]*Unit{}
	for _, u := range slices.Clone(p.Units) {
		if u.Role != Entry {
			u.Each(func(v *ssa.Value) { p.route(u, v, wrappers) })
		}
	}
}

// namedSymbols returns the symbols that are reached other than by a direct call of their body.
func (p *Plan) namedSymbols() map[int]bool {
	m, named := p.Module, map[int]bool{}
	for _, g := range m.Globals {
		named[g.Symbol] = true
	}
	for _, f := range m.Funcs {
		named[f.Symbol] = named[f.Symbol] || f.Import != nil
	}
	for _, h := range m.Hooks {
		named[h.Symbol] = true
	}
	for i, s := range m.Symbols {
		named[i] = named[i] || s.Used
		if s.Kind >= mswasm.Alias {
			named[s.Target] = true
		}
		for _, k := range s.Chunks {
			named[k.Symbol] = true
		}
	}
	return named
}

// nativeOnly lists the attributes that tie a function's code to its native entry.
var nativeOnly = []string{"naked", "interrupt", "returns_twice", "error", "force_align_arg_pointer"}

func (p *Plan) canTakeBounds(f *mswasm.Func) bool {
	return slices.Contains(slices.Concat(f.Type.Params, f.Type.Results), mswasm.Handle) &&
		!f.Native.Variadic && f.Native.Convention == "" && !slices.ContainsFunc(nativeOnly, f.Has) &&
		p.Module.Symbols[f.Symbol].Section == "" && !p.options.Physical.IsNative(p.Module.Symbols[f.Symbol])
}

// looksAtFrame reports whether a function asks who called it, or hands its frame on with a tail call.
// An Entry in between would get in the way.
func looksAtFrame(f *ssa.Func) (found bool) {
	f.Each(func(v *ssa.Value) { found = found || v.Tail || asksForFrame(v) })
	return found
}

func asksForFrame(v *ssa.Value) bool {
	return v.Op == "intrinsic" && (strings.Contains(v.Words[0], "returnaddress") || strings.Contains(v.Words[0], "frameaddress"))
}

// route decides whether a call passes bounds, and to what.
func (p *Plan) route(u *Unit, v *ssa.Value, wrappers map[string]*Unit) {
	if v.Op != ssa.Call && v.Op != ssa.CallIndirect {
		return
	}
	if library := p.options.Library(v); library != nil {
		u.Library[v] = library
		return
	}
	if v.Op == ssa.CallIndirect || v.Tail {
		return
	}
	index := int(v.Imm)
	if s := p.Module.Symbols[v.Callee.Symbol]; !s.Defined && s.Linkage == mswasm.External && !p.wrapped[s.Name] && p.canTakeBounds(v.Callee) {
		key := s.Name + " " + v.Callee.Native.String()
		if wrappers[key] == nil {
			wrappers[key] = p.addUnit(Wrapper, index, ssa.Forward(p.Module, index))
		}
		p.takers[index] = wrappers[key]
	}
	if callee := p.takers[index]; callee != nil {
		u.link(v, callee)
	}
}

func (u *Unit) link(v *ssa.Value, callee *Unit) {
	if v.Op == ssa.Call {
		u.Callees[v] = callee
		callee.callers = append(callee.callers, callSite{u, v})
	}
}

// Arguments returns what a call passes, without the callee.
func Arguments(call *ssa.Value) []*ssa.Value {
	if call.Op == ssa.CallIndirect {
		return call.Args[1:]
	}
	return call.Args
}

// EachParam visits the parameters of a native signature with the index of the first value of each.
func EachParam(s *mswasm.Signature, visit func(n mswasm.Native, first int)) {
	first := 0
	for _, n := range s.Params {
		visit(n, first)
		first += len(n.Types)
	}
}
