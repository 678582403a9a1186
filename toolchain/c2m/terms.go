package c2m

import (
	"slices"
	"strings"

	"aegis/toolchain/internal/terms"
	"aegis/toolchain/llvmir"
)

// checkTerms refuses whatever the tables refuse or lack, at its first use.
func (t *translator) checkTerms() {
	for _, term := range t.ir.Terms {
		if row := terms.Find(term.Kind, term.Name); row.Fate == terms.Unknown || row.Fate == terms.Refused {
			t.pos = t.placeOfTerm(term)
			t.requireKnown(term.Kind, term.Name)
		}
	}
}

func (t *translator) requireKnown(kind llvmir.TermKind, name string) {
	spelt := name
	if kind == terms.Intrinsic {
		spelt = "llvm." + name
	}
	switch row := terms.Find(kind, name); row.Fate {
	case terms.Unknown:
		t.refuse("the %s %.80q, which this release does not know", kind, spelt)
	case terms.Refused:
		t.refuse("the %s %.80q: %s", kind, spelt, row.Reason)
	}
}

// placeOfTerm gives a term on a mere declaration the position of the first use.
func (t *translator) placeOfTerm(term llvmir.Term) uint32 {
	switch {
	case term.Instr != nil && t.position(term.Instr.Pos) != 0:
		return t.position(term.Instr.Pos)
	case term.Global == nil:
		return 0
	case term.Global.Pos.Line != 0:
		return t.position(&term.Global.Pos)
	}
	for _, g := range t.ir.Functions {
		for _, b := range g.Blocks {
			for _, in := range b.Instrs {
				if in.Call != nil && in.Call.Callee == term.Global || slices.Contains(in.Args, llvmir.Value(term.Global)) {
					return t.position(in.Pos)
				}
			}
		}
	}
	return 0
}

func (t *translator) isFor(arch ...string) bool {
	return slices.ContainsFunc(arch, func(prefix string) bool { return strings.HasPrefix(t.ir.Triple, prefix) })
}
