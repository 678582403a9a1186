package policy

import (
	"fmt"
	"math"
	"path"
	"path/filepath"
	"strings"
)

// PlaceExemption leaves some accesses of one function unchecked. Each of File, Line, Access and Marked
// that is set narrows it, and at least one is.
type PlaceExemption struct {
	Function, Reason string
	File             string // the end of a path
	Line             int
	Access           string // read or write
	Marked           bool   // it only allows what the source marks with AEGIS_EXEMPT_HERE
}

// IsIn reports whether the entry can be for code in a source or header, which is named as the compiler met it.
func (e PlaceExemption) IsIn(file string) bool {
	ends := func(name string) bool { return strings.HasSuffix("/"+name, "/"+e.File) }
	if e.File == "" || ends(path.Clean(file)) {
		return true
	}
	absolute, err := filepath.Abs(file)
	return err == nil && ends(absolute)
}

// String names the place, as in "the reads at a.c:12 in f".
func (e PlaceExemption) String() string {
	text := map[string]string{"": "the accesses", "read": "the reads", "write": "the writes"}[e.Access]
	switch {
	case e.Marked:
		text = "what AEGIS_EXEMPT_HERE marks"
	case e.File != "" && e.Line != 0:
		text += fmt.Sprintf(" at %s:%d", e.File, e.Line)
	case e.Line != 0:
		text += fmt.Sprintf(" on line %d", e.Line)
	}
	if text += " in " + e.Function; e.File != "" && e.Line == 0 {
		text += " of " + e.File
	}
	return text
}

// exemptEntry is an Exemption, a PlaceExemption or a MemberExemption as it is written.
type exemptEntry struct {
	place  PlaceExemption
	member MemberExemption
}

func (e *exemptEntry) fields() []field {
	return []field{
		{"function", optional, identifier(&e.place.Function)},
		{"file", optional, converted(&e.place.File, "the end of one file's path, such as src/a.c, with no pattern, line or ..", endOfPath)},
		{"line", optional, number(&e.place.Line, 1, math.MaxInt32, "the number of one line")},
		{"access", optional, choice(&e.place.Access, "read", "write")},
		{"marked", optional, boolean(&e.place.Marked)},
		{"struct", optional, structName(&e.member.Struct)},
		{"member", optional, name(&e.member.Member, "member")},
		{"reason", required, text(&e.place.Reason)},
	}
}

func endOfPath(s string) (string, bool) {
	s = strings.TrimPrefix(path.Clean(s), "/")
	hasLine := strings.HasSuffix(strings.TrimRight(s, "0123456789"), ":")
	return s, filepath.IsLocal(s) && s != "." && !hasLine && !strings.ContainsAny(s, `*\`)
}

func (s *Settings) readExemptions(key string, n *node) error {
	return list(new([]exemptEntry), func(key string, n *node) (exemptEntry, error) {
		e, err := readEntry[exemptEntry](key, n)
		p, m := e.place, e.member
		isNarrowed := p != PlaceExemption{Function: p.Function, Reason: p.Reason}
		switch isFunction := p.Function != "" && m == (MemberExemption{}); {
		case err != nil:
		case p.Marked && (p.Line != 0 || p.Access != ""):
			err = errorAt(n.line, "marked leaves the place to the source, so it cannot go with line or access")
		case isFunction && isNarrowed:
			s.ExemptPlaces = append(s.ExemptPlaces, p)
		case isFunction:
			s.Exempt = append(s.Exempt, Exemption{p.Function, p.Reason})
		case isNarrowed:
			err = errorAt(n.line, "file, line, access and marked narrow the exemption of a function; name it with function, and no struct")
		case p.Function == "" && m.Struct != "" && m.Member != "":
			s.ExemptMembers = append(s.ExemptMembers, MemberExemption{m.Struct, m.Member, p.Reason, n.line})
		default:
			err = errorAt(n.line, "an entry of exempt needs either function, or struct and member")
		}
		return e, err
	})(key, n)
}
