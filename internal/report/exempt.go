package report

import (
	"fmt"
	"slices"

	"aegis/internal/record"
	"aegis/policy"
)

// foreignExemptions returns a reason for each unchecked function or place that the settings do not exempt.
func foreignExemptions(o record.Object, want policy.Settings) (reasons []string) {
	for _, u := range exemptIn(o) {
		if slices.ContainsFunc(want.Exempt, func(e policy.Exemption) bool { return e.Function == u.Function }) ||
			slices.ContainsFunc(want.ExemptPlaces, func(e policy.PlaceExemption) bool { return allows(e, u) }) {
			continue
		}
		what, advice := u.Function, ""
		if u.Only != (record.Only{}) {
			what = policy.PlaceExemption{Function: u.Function, File: u.File, Line: u.Line, Access: u.Only.Access}.String()
		}
		if u.Only.Marked {
			advice = fmt.Sprintf("; {function: %s, marked: true, reason: ...} under exempt would", u.Function)
		}
		reasons = append(reasons, fmt.Sprintf("it was built with %s exempt (%s), which the policy does not allow%s", what, u.Detail, advice))
	}
	return reasons
}

// allows reports whether an entry covers all that a record of an exemption stands for.
func allows(e policy.PlaceExemption, u record.Unchecked) bool {
	// The build knew its own folder, and so may have matched more of the path than the record spells.
	isInFile := e.IsIn(u.File) || u.Only.File != "" && e.IsIn("/"+u.Only.File)
	return u.Only != record.Only{} && e.Function == u.Function && isInFile && (!e.Marked || u.Only.Marked) &&
		(e.Line == 0 || e.Line == u.Line) && (e.Access == "" || e.Access == u.Only.Access)
}

// checkPlace finds an entry whose function is in the binary, but has no exempt access there. That weakens nothing.
func (g *gate) checkPlace(p *policy.Policy, e policy.PlaceExemption) {
	isMet := false
	for _, o := range g.objects {
		if isMet = isMet || mentions(o, e.Function); slices.ContainsFunc(exemptIn(o), func(u record.Unchecked) bool { return allows(e, u) }) {
			return
		}
	}
	f := Function{Policy: p.Path, Key: "exempt", Function: e.Function, Reason: fmt.Sprintf("it is for %v, and the binary has none", e)}
	if isMet && !slices.Contains(g.Unused, f) {
		g.Unused = append(g.Unused, f)
	}
}
