package marking

import (
	"fmt"
	"slices"
	"strings"

	"aegis/internal/inner"
	"aegis/internal/suggest"
	"aegis/policy"
	"aegis/toolchain/llvmir"
)

// This file finds what the policy's entries and the source's attributes name.

// A member is one of a struct or union, with what bounds it.
type member struct {
	*llvmir.SourceMember
	owner  *llvmir.SourceType
	length *length // nil unless a sibling bounds it
	exempt bool
}

// A length is the sibling that bounds a member.
type length struct {
	*llvmir.SourceMember
	name       string
	distance   int64 // in bits, from the member that it bounds
	inElements bool
	origin     string // the policy's line, or the attribute
}

// A catalogue holds the members of one file's structs and unions.
type catalogue struct {
	plan      *inner.Plan
	records   []*llvmir.SourceType
	members   map[*llvmir.SourceMember]*member
	numbered  map[int]*member
	anonymous map[*llvmir.SourceType]*member // the member that each anonymous struct or union is
}

func newCatalogue(s *Source, records []*llvmir.SourceType) (*catalogue, error) {
	c := &catalogue{s.plan, records, map[*llvmir.SourceMember]*member{}, map[int]*member{}, map[*llvmir.SourceType]*member{}}
	for _, record := range records {
		for _, described := range record.Members {
			m := &member{SourceMember: described, owner: record}
			if c.members[described] = m; m.Name == "" && len(m.Type.Names) == 0 {
				c.anonymous[m.Type] = m
			}
			for _, tag := range m.Tags {
				if number, ok := s.numberOf(tag); ok {
					c.numbered[number] = m
				}
			}
		}
	}
	for number, d := range s.declarators {
		if m := c.numbered[number]; m != nil && d.Counter != "" {
			attribute := map[bool]string{false: "counted_by", true: "sized_by"}[d.InBytes]
			if err := c.bound(c.outermost(m), m.Name, d.Counter, !d.InBytes, "its "+attribute); err != nil {
				return nil, fmt.Errorf("the %s on line %d of a source or header: %w", attribute, d.Line, err)
			}
		}
	}
	for _, f := range s.plan.Fields {
		if err := c.applyField(f); err != nil {
			return nil, err
		}
	}
	for _, e := range s.plan.ExemptMembers {
		if err := c.applyExemption(e); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func (c *catalogue) applyField(f policy.Field) error {
	return c.each(inner.Reference{Struct: f.Struct, Line: f.Line}, func(record *llvmir.SourceType) error {
		return c.bound(record, f.Pointer, f.Length, f.InElements, inner.Cite(c.plan.Policy, f.Line))
	})
}

func (c *catalogue) applyExemption(e policy.MemberExemption) error {
	return c.each(inner.Reference{Struct: e.Struct, Line: e.Line}, func(record *llvmir.SourceType) error {
		m, _, err := c.find(record, e.Member)
		if err != nil {
			return err
		} else if m.Type.Kind != llvmir.ArrayType {
			return fmt.Errorf("%s of %s is not an array, so it has no bounds to be exempt from", e.Member, describe(record))
		}
		m.exempt = true
		return nil
	})
}

// each applies an entry to the structs that it names. Scopes, or a tag and a typedef, may give several one name.
func (c *catalogue) each(r inner.Reference, apply func(*llvmir.SourceType) error) error {
	var names []string
	var failure error
	applied := false
	for _, record := range c.records {
		if names = append(names, record.Names...); slices.Contains(record.Names, r.Struct) {
			if err := apply(record); err != nil {
				failure = err
			} else {
				applied = true
			}
		}
	}
	switch {
	case applied:
	case failure != nil:
		return c.plan.Errorf(r.Line, "%v", failure)
	case slices.Contains(c.plan.Unknown, r):
		if nearest := suggest.Nearest(r.Struct, append(c.plan.ProjectStructs(), names...)); nearest != "" {
			return c.plan.Errorf(r.Line, "there is no struct %q; did you mean %q?", r.Struct, nearest)
		}
		return c.plan.Errorf(r.Line, "there is no struct %q in this file or in the policy's folder; if only some files see it, move the entry to an override for them", r.Struct)
	}
	return nil
}

func (c *catalogue) bound(record *llvmir.SourceType, pointer, sibling string, inElements bool, origin string) error {
	m, at, err := c.find(record, pointer)
	if err != nil {
		return err
	} else if m.Type.Kind != llvmir.PointerType && m.Type.Kind != llvmir.ArrayType {
		return fmt.Errorf("%s of %s is neither a plain pointer nor an array", pointer, describe(record))
	}
	l, within := &length{name: sibling, distance: -at, inElements: inElements, origin: origin}, record
	for name := range strings.SplitSeq(sibling, ".") {
		found, offset, err := c.find(within, name)
		if err != nil {
			return err
		}
		l.SourceMember, l.distance, within = found.SourceMember, l.distance+offset, found.Type
	}
	if l.Type.Kind != llvmir.IntegerType || l.Bits > 64 {
		return fmt.Errorf("%s of %s is not a plain integer of at most 64 bits", sibling, describe(record))
	}
	m.length = l
	return nil
}

// find looks through anonymous members, as C does. The offset is in bits.
func (c *catalogue) find(record *llvmir.SourceType, name string) (found *member, offset int64, err error) {
	var names []string
	var visit func(*llvmir.SourceType, int64)
	visit = func(t *llvmir.SourceType, at int64) {
		for _, m := range t.Members {
			if m.Name == "" {
				visit(m.Type, at+m.BitOffset)
			} else if names = append(names, m.Name); m.Name == name {
				found, offset = c.members[m], at+m.BitOffset
			}
		}
	}
	if visit(record, 0); len(names) == 0 {
		err = fmt.Errorf("there is no member %q, since what stands before it has none", name)
	} else if found == nil {
		err = fmt.Errorf("%s has no member %q; %s", describe(record), name, suggest.Hint(name, names))
	}
	return found, offset, err
}

// outermost returns the struct or union that C takes a member to belong to.
func (c *catalogue) outermost(m *member) *llvmir.SourceType {
	for c.anonymous[m.owner] != nil {
		m = c.anonymous[m.owner]
	}
	return m.owner
}

func describe(record *llvmir.SourceType) string {
	keyword := map[bool]string{false: "struct", true: "union"}[record.Kind == llvmir.UnionType]
	if len(record.Names) == 0 {
		return "an unnamed " + keyword
	}
	return keyword + " " + record.Names[0]
}

// isLast reports whether nothing follows a member in its owner.
func (m *member) isLast() bool {
	return m.owner.Kind == llvmir.UnionType || m.owner.Members[len(m.owner.Members)-1] == m.SourceMember
}
