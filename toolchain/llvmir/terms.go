package llvmir

import (
	"maps"
	"slices"
)

// TermKind says where in the IR a Term stands.
type TermKind string

// The kinds of term. Each reads as a noun in a message.
const (
	Attribute     TermKind = "attribute" // of a function, parameter, result, call or variable
	Property      TermKind = "property"  // a keyword on a global, such as comdat
	Attachment    TermKind = "metadata"
	Flag          TermKind = "instruction flag" // also those of inline assembly
	Bundle        TermKind = "operand bundle"
	ModuleFlag    TermKind = "module flag"
	NamedMetadata TermKind = "named metadata"
)

// A Term is a word from one of the IR's open-ended vocabularies, at its first use. Every such word is
// reported, whether or not the model keeps what it says, so that a reader can refuse what it does not know.
type Term struct {
	Kind   TermKind
	Name   string
	Global *Global // nil if it belongs to the module
	Instr  *Instr  // nil outside a body
}

func (p *parser) note(kind TermKind, name string) {
	if term := (Term{Kind: kind, Name: name}); !p.noted[term] {
		p.noted[term] = true
		p.module.Terms = append(p.module.Terms, term)
	}
}

func (p *parser) noteAttrs(attrs Attrs) {
	for _, name := range slices.Sorted(maps.Keys(attrs)) {
		p.note(Attribute, name)
	}
}

// noteWord passes over a keyword, and returns it.
func (p *parser) noteWord(kind TermKind) string {
	p.note(kind, p.tok.text)
	return p.next().text
}

// ownTerms says where the terms stand that were noted since it was last called.
func (p *parser) ownTerms(g *Global, in *Instr) {
	for ; p.owned < len(p.module.Terms); p.owned++ {
		p.module.Terms[p.owned].Global, p.module.Terms[p.owned].Instr = g, in
	}
}
