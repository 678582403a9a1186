package candidates

import (
	"fmt"
	"slices"
	"strings"

	"aegis/internal/csource"
	"aegis/policy"
)

// A record is a struct of the project, with what its code does to pairs of its members.
type record struct {
	*csource.Struct
	in        file // without its code
	members   map[string]csource.Declarator
	sightings map[string][]sighting // by pointer
}

type sighting struct {
	pair
	place     string
	protected bool
}

type records struct {
	all      []*record
	aliases  csource.Typedefs
	named    map[string]*record
	byMember map[string][]*record
}

func newRecords() *records {
	return &records{aliases: csource.Typedefs{}, named: map[string]*record{}, byMember: map[string][]*record{}}
}

func (rs *records) read(f file) {
	structs, aliases := csource.Structs(f.code)
	for alias, name := range aliases {
		rs.aliases[alias] = name
	}
	f.code = nil
	for _, s := range structs {
		if len(s.Names) > 0 && rs.named[s.Names[0]] == nil {
			r := &record{s, f, map[string]csource.Declarator{}, map[string][]sighting{}}
			rs.all = append(rs.all, r)
			for _, name := range s.Names {
				rs.named[name] = r
			}
		}
	}
}

// index is for when all files have been read.
func (rs *records) index() {
	for _, r := range rs.all {
		for _, m := range r.Members {
			r.members[m.Name], rs.byMember[m.Name] = m, append(rs.byMember[m.Name], r)
		}
	}
}

// maxAliases ends a circle of typedefs.
const maxAliases = 8

func (rs *records) called(name string) *record {
	for i := 0; rs.named[name] == nil && i < maxAliases; i++ {
		name = rs.aliases[name]
	}
	return rs.named[name]
}

func (rs *records) typeOf(d csource.Declarator) *record {
	for _, word := range slices.Backward(d.Type) {
		if r := rs.called(word); r != nil {
			return r
		}
	}
	return nil
}

// observe gives each pair of sibling members to the struct that their variable is declared with, or else
// to the only one that has both.
func (rs *records) observe(f file, function csource.Function, pairs []pair) {
	variables := map[string]*record{}
	for _, p := range function.Params {
		variables[p.Name] = rs.typeOf(p)
	}
	for i, t := range function.Body {
		if r := rs.called(t.Text); r != nil && function.Body.At(i+1) == "*" {
			variables[function.Body.At(i+2)] = r
		} else if r != nil {
			variables[function.Body.At(i+1)] = r
		}
	}
	for _, p := range pairs {
		if len(p.pointer) < 2 || !slices.Equal(p.pointer.holder(), p.length.holder()) {
			continue
		}
		r := variables[p.pointer[0]]
		for _, member := range p.pointer.holder()[1:] {
			if r != nil {
				r = rs.typeOf(r.members[member])
			}
		}
		lacks := func(r *record) bool { return r.members[p.length.last()].Name == "" }
		if r == nil {
			if others := slices.DeleteFunc(slices.Clone(rs.byMember[p.pointer.last()]), lacks); len(others) == 1 {
				r = others[0]
			}
		}
		if r != nil {
			r.sightings[p.pointer.last()] = append(r.sightings[p.pointer.last()], sighting{p, f.at(p.line), f.protected})
		}
	}
}

func (rs *records) candidates(has []policy.Field) (found []Candidate) {
	for _, r := range rs.all {
		lengths := slices.DeleteFunc(slices.Clone(r.Members), func(d csource.Declarator) bool { return !mayBeInteger(d) || rs.typeOf(d) != nil })
		for i, m := range r.Members {
			isKnown := slices.ContainsFunc(has, func(f policy.Field) bool { return f.Pointer == m.Name && rs.called(f.Struct) == r })
			if isKnown || m.Name == "" || m.Counter != "" || m.Array != (m.Pointers == 0) || m.Array && i < len(r.Members)-1 {
				continue
			}
			var best Candidate
			for _, length := range lengths {
				if c := r.weigh(m, length); c.score > best.score {
					best = c
				}
			}
			if best.score > 0 {
				found = append(found, best)
			}
		}
	}
	return found
}

const (
	enoughEvidence = 3
	mostSightings  = 4 // of one usage that count
)

// weigh returns a candidate with a score of 0 if the evidence is too thin.
func (r *record) weigh(pointer, length csource.Declarator) Candidate {
	c := Candidate{Key: "fields"}
	declared := fmt.Sprintf("%s: `%s` and `%s` are members", r.in.at(pointer.Line), pointer.Name, length.Name)
	switch {
	case isNamedAfter(length.Name, pointer.Name):
		c.score, declared = 4, declared+", and one is named after the other"
	case isLengthWord(length.Name) && slices.Contains(bufferWords, strings.ToLower(pointer.Name)):
		c.score, declared = 3, declared+", named as a buffer and its length"
	case looksLikeLength(length.Name):
		c.score = 1
	case len(r.sightings[pointer.Name]) == 0:
		return Candidate{}
	}
	c.Evidence = []string{declared}
	inBytes, isProtected, isPlausible := pointsToBytes(pointer) || containsAny(length.Name, "byte"), false, c.score > 0
	for _, u := range []usage{allocated, indexed, passed} {
		seen := slices.DeleteFunc(slices.Clone(r.sightings[pointer.Name]), func(s sighting) bool { return s.usage != u || s.length.last() != length.Name })
		if len(seen) == 0 || u == passed && !isPlausible && !slices.ContainsFunc(seen, func(s sighting) bool { return s.inBytes }) {
			continue
		}
		if slices.Contains(pointer.Type, "void") && pointer.Pointers == 1 && seen[0].scaled {
			return Candidate{} // it counts elements of a size that the type does not give
		}
		shown := seen[max(slices.IndexFunc(seen, func(s sighting) bool { return s.protected }), 0)]
		line := fmt.Sprintf("%s: `%s` %s `%s`", shown.place, pointer.Name, u.phrase, length.Name)
		if len(seen) > 1 {
			line += fmt.Sprintf(", one of %d such places", len(seen))
		}
		c.score, c.Evidence = c.score+u.weight*min(len(seen), mostSightings), append(c.Evidence, line)
		inBytes, isProtected = inBytes || shown.inBytes, isProtected || shown.protected
	}
	if c.score < enoughEvidence {
		return Candidate{}
	} else if isProtected {
		c.score += inProtectedFile
	}
	c.Entry = fmt.Sprintf("{struct: %s, pointer: %s, %s: %s}", r.Names[0], pointer.Name, map[bool]string{false: "count", true: "size"}[inBytes], length.Name)
	return c
}
