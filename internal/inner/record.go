package inner

import (
	"fmt"
	"slices"

	"aegis/internal/record"
	"aegis/policy"
)

// RecordOf returns what an object records of an entry of pools.
func RecordOf(p policy.Pool) record.Pool {
	return record.Pool{Heap: record.Heap(p.Heap), Array: p.Array, Piece: p.Piece, Cite: Cite(p.Policy, p.Line)}
}

// Record returns what an object records of the settings for bounds inside objects.
func Record(s policy.Settings) (r record.Inner) {
	if r.Members = s.Members; r.Members != "" {
		for _, e := range s.ExemptMembers {
			r.ExemptMembers = append(r.ExemptMembers, record.ExemptMember{Struct: e.Struct, Member: e.Member, Reason: e.Reason})
		}
	}
	for _, f := range s.Fields {
		r.Fields = append(r.Fields, record.Field{Struct: f.Struct, Pointer: f.Pointer, Length: f.Length, InElements: f.InElements})
	}
	for _, p := range s.Pools {
		r.Pools = append(r.Pools, RecordOf(p))
	}
	return r
}

// Shortfall says what code that was built with some bounds lacks of those that are wanted, or returns "".
func Shortfall(have record.Inner, wanted policy.Settings) string {
	want := Record(wanted)
	if want.Members != "" && have.Members == "" {
		return "members: off, but the policy says " + want.Members
	}
	for _, e := range have.ExemptMembers {
		isAllowed := slices.ContainsFunc(want.ExemptMembers, func(w record.ExemptMember) bool { return w.Struct == e.Struct && w.Member == e.Member })
		if want.Members != "" && !isAllowed {
			return fmt.Sprintf("%s of struct %s exempt (%s), which the policy does not allow", e.Member, e.Struct, e.Reason)
		}
	}
	for _, f := range want.Fields {
		if !slices.Contains(have.Fields, f) {
			return fmt.Sprintf("no fields entry for %s of struct %s like the policy's", f.Pointer, f.Struct)
		}
	}
	for _, p := range want.Pools {
		if !slices.ContainsFunc(have.Pools, func(h record.Pool) bool { h.Cite = p.Cite; return h == p }) {
			return fmt.Sprintf("no pools entry for %s like the policy's", p.Allocate+p.Array)
		}
	}
	return ""
}
