// Package inner decides, from text alone, whether a file has bounds inside its objects to be marked:
// those of the policy's `fields` and `members`, and those of counted_by and sized_by. Marking takes
// further runs of clang, which other files should not pay for. Every doubt here leads to those runs.
package inner

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"aegis/internal/csource"
	"aegis/policy"
)

// A Plan says what to mark in one file.
type Plan struct {
	policy.Settings        // with only the Fields that may concern the file
	Policy          string // its path; "" if there is none
	// Unknown lists the structs that entries name and that no file of the project mentions. If this file
	// has none of the name either, the entry is wrong.
	Unknown []Reference
	// Preprocessed is the source, if clang will not preprocess it.
	Preprocessed []byte
	Marks        bool // the file may have members to mark, and not only the functions of pools
	IsModule     bool // the output is a module, which may be linked where it cannot call the runtime
	IsCompact    bool // reports have no text
}

// A Reference is an entry's mention of a struct.
type Reference struct {
	Struct string
	Line   int
}

// NewPlan returns nil if there is nothing to mark. texts are the source and the project's files that it may include.
func NewPlan(d policy.Decision, texts [][]byte) (*Plan, error) {
	p := &Plan{Settings: d.Settings}
	if d.Policy != nil {
		p.Policy = d.Policy.Path
	}
	if d.Safety == "sealed" {
		return nil, p.refuseSealed()
	}
	p.Fields = slices.DeleteFunc(slices.Clone(d.Fields), func(f policy.Field) bool {
		if anyHas(texts, f.Struct) {
			return IsIdle(f, tokensOf(texts, f.Struct, f.Pointer))
		}
		// One that the project only mentions may be the system's, and be reached with no mention.
		found := p.search(Reference{f.Struct, f.Line})
		return found == defined || found == mentioned && !anyHas(texts, f.Pointer)
	})
	for _, e := range d.ExemptMembers {
		if d.Members != "" && !anyHas(texts, e.Struct) {
			p.search(Reference{e.Struct, e.Line})
		}
	}
	if p.Marks = d.Members != "" || len(p.Fields) > 0 || slices.ContainsFunc(texts, csource.MayCount); !p.Marks && len(p.Pools) == 0 {
		return nil, nil
	}
	return p, nil
}

// refuseSealed is for code whose pointers keep their bounds in memory, where narrow ones would never widen again.
func (p *Plan) refuseSealed() error {
	line := p.MembersLine
	if len(p.Fields) > 0 {
		line = p.Fields[0].Line
	} else if len(p.Pools) > 0 {
		line = p.Pools[0].Line
	}
	if line == 0 {
		return nil
	}
	return p.Errorf(line, "fields, members and pools work with safety: spatial and temporal, but not with sealed")
}

func (p *Plan) search(r Reference) finding {
	found := findStruct(filepath.Dir(p.Policy), r.Struct)
	if found == absent {
		p.Unknown = append(p.Unknown, r)
	}
	return found
}

// Errorf returns an error about a line of the policy.
func (p *Plan) Errorf(line int, format string, args ...any) error {
	return fmt.Errorf("%s:%d: %s", p.Policy, line, fmt.Sprintf(format, args...))
}

// Cite returns how a report names a line of a policy. It has no folder, so that objects do not depend on theirs.
func Cite(path string, line int) string { return fmt.Sprintf("%s:%d", filepath.Base(path), line) }

func anyHas(texts [][]byte, word string) bool {
	return slices.ContainsFunc(texts, func(text []byte) bool { return csource.HasWord(text, word) })
}

// tokensOf returns the tokens of the texts that hold any of some words.
func tokensOf(texts [][]byte, words ...string) (tokens csource.Tokens) {
	for _, text := range texts {
		if slices.ContainsFunc(words, func(word string) bool { return csource.HasWord(text, word) }) {
			tokens = append(tokens, csource.Tokenize(text)...)
		}
	}
	return tokens
}

// IsIdle reports whether some tokens show that an entry's names are right, and that nothing uses its pointer.
func IsIdle(f policy.Field, tokens csource.Tokens) bool {
	if MayUse(tokens, func(member string) bool { return member == f.Pointer }) || strings.Contains(f.Length, ".") {
		return false
	}
	structs, aliases := csource.Structs(tokens.Code())
	return slices.ContainsFunc(structs, func(s *csource.Struct) bool { return s.Is(f.Struct, aliases) && s.Has(f.Pointer) && s.Has(f.Length) })
}

// MayUse reports whether a wanted name follows . or ->, or stands where a macro could put it there.
func MayUse(tokens csource.Tokens, wanted func(member string) bool) bool {
	for i, t := range tokens {
		if before := tokens.At(i - 1); (t.InDirective || before == "." || before == ">" || before == "(" || before == ",") && wanted(t.Text) {
			return true
		}
	}
	return false
}

// RefusePipe is for a source that can be read only once. Attributes alone are no reason to stop the build.
func (p *Plan) RefusePipe(source string) error {
	if p.Marks = false; p.Members == "" && len(p.Fields) == 0 {
		return nil
	}
	return fmt.Errorf("%s: fields and members need a source that can be read twice, and this is no regular file", source)
}
