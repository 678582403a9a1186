package policy

import (
	"math"
	"strings"
)

// This file reads the keys that set bounds inside an object. Each entry keeps its line, which reports cite.

// Field bounds a pointer or array member by a sibling.
type Field struct {
	Struct, Pointer string // Struct is a tag or a typedef
	Length          string // the sibling; dots lead into a nested struct
	InElements      bool   // Length counts elements, and not bytes
	Line            int
}

// MemberExemption leaves an array member with the bounds of its whole object.
type MemberExemption struct {
	Struct, Member, Reason string
	Line                   int
}

// Pool makes each piece of some memory an object. It has either Allocate or Array.
type Pool struct {
	Heap          // Free may be empty
	Array  string // a global that is cut into pieces of Piece bytes
	Piece  int64
	Policy string // the name of its file, which the link does not know
	Line   int
}

func (s *Settings) readMembers(key string, n *node) error {
	s.MembersLine = n.line
	return choice(&s.Members, "off", "arrays")(key, n)
}

// structName allows the keyword before a tag.
func structName(to *string) reader {
	return converted(to, "the tag or typedef of one struct", func(s string) (string, bool) {
		if words := strings.Fields(s); len(words) == 2 && words[0] == "struct" {
			s = words[1]
		}
		return s, isIdentifier(s)
	})
}

func name(to *string, of string) reader {
	return converted(to, "the name of one "+of, func(s string) (string, bool) { return s, isIdentifier(s) })
}

func memberPath(to *string) reader {
	return converted(to, "the name of a member, such as length or header.length", func(s string) (string, bool) {
		for part := range strings.SplitSeq(s, ".") {
			if !isIdentifier(part) || part[0] >= '0' && part[0] <= '9' {
				return s, false
			}
		}
		return s, true
	})
}

// fieldEntry is a Field as it is written.
type fieldEntry struct {
	Field
	size, count string
}

func (f *fieldEntry) fields() []field {
	return []field{
		{"struct", required, structName(&f.Struct)},
		{"pointer", required, name(&f.Pointer, "member")},
		{"size", optional, memberPath(&f.size)},
		{"count", optional, memberPath(&f.count)},
	}
}

func readField(key string, n *node) (Field, error) {
	f, err := readEntry[fieldEntry](key, n)
	f.Length, f.InElements, f.Line = f.size+f.count, f.count != "", n.line
	switch {
	case err != nil:
	case (f.size == "") == (f.count == ""):
		err = errorAt(n.line, "an entry of fields needs either size, in bytes, or count, in elements")
	case f.Length == f.Pointer:
		err = errorAt(n.line, "%s cannot be both the pointer and its length", f.Pointer)
	}
	return f.Field, err
}

func (p *Pool) fields() []field {
	fields := p.Heap.fields()
	for i := range fields {
		fields[i].required = optional
	}
	return append(fields,
		field{"array", optional, name(&p.Array, "global variable")},
		field{"piece", optional, number(&p.Piece, 1, math.MaxInt32, "a positive number of bytes, below 2 GiB")})
}

func readPool(key string, n *node) (Pool, error) {
	p, err := readEntry[Pool](key, n)
	isArray := p.Array != "" && p.Piece != 0 && p.Heap == Heap{}
	isAllocator := p.Allocate != "" && p.Size != 0 && p.Array == "" && p.Piece == 0
	switch p.Line = n.line; {
	case err != nil:
	case !isArray && !isAllocator:
		err = errorAt(n.line, "an entry of pools needs either allocate and size, or only array and piece")
	case p.Block != 0 && p.Free == "":
		err = errorAt(n.line, "block is an argument of free, which this entry does not name")
	case isAllocator && (p.Size == p.Count || p.Free == p.Allocate):
		err = errorAt(n.line, "an entry of pools cannot use one argument or function for two things")
	}
	return p, err
}

// checkPools refuses what two entries describe, since the runtime could follow only one.
func (p *Policy) checkPools() error {
	named := map[string]bool{}
	for _, h := range p.Heaps {
		named[h.Allocate], named[h.Free] = true, true
	}
	for _, pool := range p.Pools {
		name := pool.Allocate + pool.Array
		if named[name] {
			return errorAt(pool.Line, "%s already has an entry under pools or heaps", name)
		}
		named[name] = true
	}
	return nil
}
