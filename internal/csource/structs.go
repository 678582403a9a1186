package csource

import (
	"bytes"
	"slices"
	"strings"
)

// A Struct is the definition of a struct or union.
type Struct struct {
	Names   []string // its tag, if any, and then the typedefs that are declared with it
	Members []Declarator
}

// A Declarator is one member or parameter. Its parts are told apart by their shape alone, since
// nothing here knows which names are types.
type Declarator struct {
	Name     string   // "" if there is none, or it stands in parentheses
	Type     []string // the words before the name
	Pointers int
	Array    bool
	BitField bool
	Line     int
	End      int // the offset of the , or ; after it

	Counter string // the member that counted_by or sized_by names
	InBytes bool   // it was sized_by

	// Declares is false for what cannot take a member's attribute, such as an assertion or an anonymous struct.
	Declares bool
}

// Typedefs maps each plain alias, as in `typedef struct a b;`, to what it stands for.
type Typedefs map[string]string

// An open is a bracket that has not been closed yet.
type open struct {
	body      *Struct // nil unless it opens the members
	isTypedef bool
	outer     []int    // the tokens of the member being read, without what is in brackets
	specifier []string // the type that a comma carries over
	counter   Declarator
}

var countingAttributes = map[string]bool{"counted_by": false, "counted_by_or_null": false, "sized_by": true, "sized_by_or_null": true}

// MayCount reports whether a text could hold an attribute that names a member's length.
func MayCount(text []byte) bool {
	return bytes.Contains(text, []byte("counted_by")) || bytes.Contains(text, []byte("sized_by"))
}

// Structs returns the definitions among some tokens of code, inner ones first.
func Structs(code Tokens) (structs []*Struct, aliases Typedefs) {
	aliases = Typedefs{}
	var stack, bodies []*open
	var next *open // what a { would open here
	nextDepth := 0
	for i, t := range code {
		var top *open
		if len(stack) > 0 {
			top = stack[len(stack)-1]
		}
		if top != nil && top.body != nil {
			if t.Text == "," || t.Text == ";" || t.Text == "}" {
				top.endMember(code, t)
			} else {
				top.outer = append(top.outer, i)
			}
		}
		switch t.Text {
		case "typedef":
			aliases.read(code[i+1:])
		case "struct", "union":
			next, nextDepth = &open{body: &Struct{}, isTypedef: slices.ContainsFunc(code[max(i-3, 0):i], isTypedef)}, len(stack)
		case "{", "(", "[":
			opened := &open{}
			if next != nil && len(stack) == nextDepth && t.Text == "{" {
				opened, next, bodies = next, nil, append(bodies, next)
			} else if next != nil && len(stack) == nextDepth && t.Text == "(" && !isAttribute(code.At(i-1)) {
				next = nil
			}
			stack = append(stack, opened)
		case "}", ")", "]":
			if top == nil {
				break
			}
			if stack = stack[:len(stack)-1]; len(stack) < nextDepth {
				next = nil
			}
			if top.body != nil {
				structs, bodies = append(structs, top.finish(code[i+1:])), bodies[:len(bodies)-1]
			}
		default:
			if inBytes, counts := countingAttributes[strings.Trim(t.Text, "_")]; counts && len(bodies) > 0 && code.At(i+1) == "(" && code.At(i+3) == ")" {
				bodies[len(bodies)-1].counter = Declarator{Counter: code.At(i + 2), InBytes: inBytes}
			}
			if next == nil || len(stack) > nextDepth || isAttribute(t.Text) {
				break
			}
			if t.IsName() {
				next.body.Names = []string{t.Text} // a macro may stand before the tag
			} else {
				next = nil
			}
		}
	}
	return structs, aliases
}

func isTypedef(t Token) bool { return t.Text == "typedef" }

func isAttribute(word string) bool {
	return word == "__attribute__" || word == "__attribute" || word == "__declspec" || word == "_Alignas" || word == "alignas"
}

// read takes the tokens after `typedef`.
func (aliases Typedefs) read(rest Tokens) {
	if rest.At(0) == "struct" || rest.At(0) == "union" {
		rest = rest[1:]
	}
	if end := rest.At(2); (end == ";" || end == ",") && rest[0].IsName() && rest[1].IsName() {
		aliases[rest[1].Text] = rest[0].Text
	}
}

// maxTypedefTokens bounds what is read after a body, so that time stays linear in unbalanced text.
const maxTypedefTokens = 64

// finish takes the tokens after the body.
func (o *open) finish(rest Tokens) *Struct {
	for i := 0; o.isTypedef && i < min(len(rest), maxTypedefTokens) && rest[i].Text != ";"; i++ {
		if after := rest.At(i + 1); rest[i].IsName() && rest.At(i-1) != "*" && (after == ";" || after == "," || isAttribute(after)) {
			o.body.Names = append(o.body.Names, rest[i].Text)
		}
	}
	return o.body
}

func (o *open) endMember(code Tokens, end Token) {
	if len(o.outer) > 0 {
		d := declarator(code, o.outer)
		if d.End, d.Counter, d.InBytes = end.Offset, o.counter.Counter, o.counter.InBytes; len(d.Type) == 0 {
			d.Type = o.specifier
		}
		o.body.Members, o.specifier = append(o.body.Members, d), d.Type
	}
	o.outer, o.counter = o.outer[:0], Declarator{}
}

// declarator reads the tokens with some indices, which leave out what is in brackets.
func declarator(code Tokens, outer []int) Declarator {
	d := Declarator{Line: code[outer[0]].Line}
	for _, i := range outer {
		switch t := code[i]; {
		case t.Text == "_Static_assert", t.Text == "static_assert":
			return Declarator{Line: d.Line}
		case d.BitField:
		case t.Text == ":":
			d.BitField = true
		case t.Text == "*":
			d.Pointers++
		case t.Text == "[":
			d.Array = d.Array || code.At(i+1) != "["
		case t.Text == "{":
			d.Name, d.Declares = "", false
		case t.Text == "(" && code.At(i+1) == "*":
			d.Name, d.Declares = "", true
		case t.Text == "(":
			d.Declares = d.Declares || !isAttribute(code.At(i-1))
		case t.IsName() && code.At(i+1) != "(" && !d.Array:
			if d.Name != "" {
				d.Type = append(d.Type, d.Name)
			}
			d.Name, d.Line, d.Declares = t.Text, t.Line, true
		}
	}
	return d
}

// Is reports whether a tag or typedef names the struct.
func (s *Struct) Is(name string, aliases Typedefs) bool {
	for range len(aliases) + 1 {
		if slices.Contains(s.Names, name) {
			return true
		} else if name = aliases[name]; name == "" {
			break
		}
	}
	return false
}

// Has reports whether the struct has a member of its own with a name.
func (s *Struct) Has(member string) bool {
	return slices.ContainsFunc(s.Members, func(d Declarator) bool { return d.Name == member })
}
