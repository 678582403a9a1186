package emit

import (
	"maps"
	"slices"

	"aegis/internal/record"
)

// isExempt reports whether the reads or the writes at a position go unchecked.
func (e *emitter) isExempt(pos uint32, write bool) bool {
	_, exempt := e.options.Exempt[e.m.Position(pos).Function]
	for _, u := range e.options.Places[pos] {
		if u.Only.Access == "" || (u.Only.Access == "write") == write {
			if exempt = true; !slices.Contains(e.waived[pos], u) {
				e.waived[pos] = append(e.waived[pos], u)
			}
		}
	}
	return exempt
}

// isAllExempt is for a check that may cover both.
func (e *emitter) isAllExempt(pos uint32) bool {
	_, isWhole := e.options.Exempt[e.m.Position(pos).Function]
	has := func(access string) bool {
		return slices.ContainsFunc(e.options.Places[pos], func(u record.Unchecked) bool { return u.Only.Access == access })
	}
	return (isWhole || has("") || has("read") && has("write")) && e.isExempt(pos, false) && e.isExempt(pos, true)
}

// noteExemptions lists each exempt function that has code here, and each place at which a check was left out.
func (e *emitter) noteExemptions() {
	first := map[string]uint32{}
	for i := len(e.m.Positions) - 1; i > 0; i-- {
		function := e.m.Positions[i].Function
		if _, exempt := e.options.Exempt[function]; exempt {
			first[function] = uint32(i)
		}
	}
	for _, function := range slices.Sorted(maps.Keys(first)) {
		e.noteUnchecked("exempt", first[function], e.options.Exempt[function])
	}
	for _, pos := range slices.Sorted(maps.Keys(e.waived)) {
		for _, u := range e.waived[pos] {
			e.note(record.Unchecked{Kind: "exempt", Detail: u.Detail, Only: u.Only}, pos)
		}
	}
}
