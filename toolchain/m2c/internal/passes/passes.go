// Package passes adds the checks to a module's SSA, removes those that it can, and works out where
// bounds are looked up. It is not trusted: package checker verifies what it leaves.
package passes

import "aegis/toolchain/m2c/internal/ssa"

// A pass runs on the whole module, since bounds cross calls.
type pass struct {
	name     string
	applies  func(m *ssa.Module) bool
	optional bool // it only makes the code faster or smaller
	run      func(m *ssa.Module)
}

// Input names the state before the first pass.
const Input = "input"

var table = []pass{
	{"provenance", sealed, false, each(traceProvenance)},
	{"sealed-checks", sealed, false, each(insertSealedChecks)},

	{"windows", bare, false, each(settleWindows)},
	{"atomics", unsealed, false, each(exposeAtomicPointers)},
	{"rebase", unsealed, true, each(followRebasing)},
	{"roots", unsealed, false, each(findRoots)},
	{"frees", temporal, false, findFrees},
	{"frequency", unsealed, false, each(guessFrequencies)},
	// Copying puts phis between values and their uses, so it must come before anything is proved.
	{"copy-loops", unsealed, true, each(copyLoops)},
	{"scans", scanning, true, each(skipAhead)},

	{"checks", unsealed, false, each(insertChecks)},
	{"in-bounds", unsealed, true, each(removeInBounds)},
	{"dominated", unsealed, true, each(removeDominated)},
	{"range-tests", unsealed, true, each(insertRangeTests)},
	{"merge", unsealed, true, each(mergeChecks)},
	{"extents", shadowed, true, each(chooseExtents)},
	{"descriptors", roomy, true, each(chooseDescriptors)},

	// Only now is it known which bounds are used.
	{"demand", unsealed, false, findDemand},
	{"lookups", unsealed, false, each(placeLookups)},
	{"slots", unsealed, false, each(findSlots)},
	{"caches", roomy, true, each(chooseCaches)},
	{"renewals", temporal, false, each(placeRenewals)},

	{"escapes", unsealed, false, findEscapes},
	{"align", shadowed, true, alignObjects},
	{"sink-frame", spatial, true, each(sinkFrame)},
	{"move-locals", temporal, false, each(moveLocals)},
	{"dead-code", always, false, each((*ssa.Func).DropUnused)},
}

func always(*ssa.Module) bool     { return true }
func sealed(m *ssa.Module) bool   { return m.Sealed }
func unsealed(m *ssa.Module) bool { return !m.Sealed }
func temporal(m *ssa.Module) bool { return m.Temporal }
func spatial(m *ssa.Module) bool  { return !m.Sealed && !m.Temporal }
func bare(m *ssa.Module) bool     { return m.Bare }
func roomy(m *ssa.Module) bool    { return m.RoomyStack }
func shadowed(m *ssa.Module) bool { return m.HasShadow() }
func scanning(m *ssa.Module) bool { return m.HasFastForms() && m.Scans }

func each(run func(*ssa.Func)) func(*ssa.Module) {
	return func(m *ssa.Module) {
		for _, f := range m.Funcs {
			run(f)
			f.Commit()
		}
	}
}

// Names returns Input, and then the passes in order.
func Names() []string {
	names := []string{Input}
	for _, p := range table {
		names = append(names, p.name)
	}
	return names
}

// Run takes a new module through the passes. It calls after with each of Names, also for a pass that
// does not apply.
func Run(m *ssa.Module, optimise bool, after func(name string)) {
	after(Input)
	for _, p := range table {
		if p.applies(m) && (optimise || !p.optional) {
			p.run(m)
		}
		after(p.name)
	}
}
