package llvmir

import (
	"fmt"
	"strings"
)

// An Outline is the part of a module that is quick to read: the headers of its functions, and the
// bodies of only those that hold inline assembly. It has no positions and no variables.
type Outline struct {
	Triple    string
	Functions []*Global

	text     string
	starts   map[*Global]int // of each definition, the offset of its first instruction's line
	embedded int             // the offset of EmbeddedModule's definition, or 0
}

// EmbeddedModule is the variable in which clang's -fembed-bitcode keeps the module as it was before optimisation.
const EmbeddedModule = "llvm.embedded.module"

// ParseOutline is as Parse, for an Outline.
func ParseOutline(name string, text []byte) (*Outline, error) {
	o := &Outline{starts: map[*Global]int{}}
	module, err := parse(name, text, o, nil)
	if err != nil {
		return nil, err
	}
	o.Triple, o.Functions = module.Triple, module.Functions
	return o, nil
}

func (p *parser) outlineVariable() {
	if p.tok.text == EmbeddedModule {
		p.outline.embedded = p.tok.offset
	}
	p.skipLine()
}

func (p *parser) outlineBody(g *Global) {
	length := strings.Index(p.src[p.tok.offset:], "\n}")
	if !p.at("{") || length < 0 {
		p.expected("a function's body")
	}
	first, end := p.peek(), p.tok.offset+length
	if first.kind == tokLabel {
		p.outline.starts[g] = min(lineEnd(p.src, first.offset)+1, end+1)
	} else {
		p.outline.starts[g] = lineEnd(p.src, p.tok.offset) + 1
	}
	if strings.Contains(p.src[p.tok.offset:end], " asm ") {
		p.functionBody(g)
	} else {
		p.seek(end + len("\n}"))
	}
}

// Defines reports whether the module holds a function's body, read or not.
func (o *Outline) Defines(g *Global) bool { return o.starts[g] != 0 }

// Unoptimised returns the functions that the module defined before it was optimised, from its EmbeddedModule.
func (o *Outline) Unoptimised() ([]Definition, error) {
	line := o.text[o.embedded:lineEnd(o.text, o.embedded)]
	if parts := strings.SplitN(line, `"`, 3); o.embedded != 0 && len(parts) == 3 {
		return readDefinitions(unescape(parts[1]))
	}
	return nil, fmt.Errorf("the IR has no @%s", EmbeddedModule)
}

// Pin returns the module's text, changed so that the optimiser keeps every call of some of its
// functions, and every integer that those calls pass. Each function begins with a call of keep, which
// uses the integers, and returns twice: LLVM inlines no function with such a call, whatever always_inline
// or flatten say. The variable list takes their addresses, which keeps their parameters.
//
// The functions are in the order of Functions. keep and list are new names that need no quotes.
func (o *Outline) Pin(functions []*Global, keep, list string) []byte {
	var text []byte
	var addresses []string
	copied := 0
	for _, g := range functions {
		var integers []string
		for _, p := range g.Params {
			if p.Ty.Kind == Int {
				integers = append(integers, fmt.Sprintf("%v %%%s", p.Ty, spell(p.Name)))
			}
		}
		text = append(text, o.text[copied:o.starts[g]]...)
		text = fmt.Appendf(text, "  call void (...) @%s(%s)\n", keep, strings.Join(integers, ", "))
		addresses, copied = append(addresses, "ptr @"+spell(g.Name)), o.starts[g]
	}
	text = append(text, o.text[copied:]...)
	text = fmt.Appendf(text, "declare void @%s(...) nounwind returns_twice\n", keep)
	return fmt.Appendf(text, "@%s = global [%d x ptr] [%s]\n", list, len(addresses), strings.Join(addresses, ", "))
}

// spell writes a name as it stands after its sigil. A number in quotes would be another name.
func spell(name string) string {
	if strings.Trim(name, "0123456789") == "" {
		return name
	}
	quoted := []byte{'"'}
	for _, c := range []byte(name) {
		if isWordByte(c) && c != '\\' {
			quoted = append(quoted, c)
		} else {
			quoted = fmt.Appendf(quoted, `\%02X`, c)
		}
	}
	return string(append(quoted, '"'))
}
