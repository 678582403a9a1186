package llvmir

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A Patcher holds a module with its text, and collects changes to that text. The model does not change.
// Each part may be changed once.
type Patcher struct {
	*Module
	name    string
	text    string
	groups  map[string]span // the attributes in each group
	heads   map[*Global]*head
	instrs  map[*Instr]layout
	patches []patch
	nodes   int // the number of the next metadata node
	names   int
}

type span struct{ from, to int }

// A head locates the parts of a function's first line.
type head struct {
	attrs span
	end   int
}

// A layout locates the parts of an instruction.
type layout struct {
	whole, flags span
	opcode       int
	asmText      int // of inline assembly, where its keywords end
	callAttrs    int // of a call, where its attributes end
	operands     []operand
}

type operand struct {
	value Value
	span
}

type patch struct {
	span
	text string
}

// ParsePatcher is as Parse, for a Patcher.
func ParsePatcher(name string, text []byte) (*Patcher, error) {
	e := &Patcher{name: name, groups: map[string]span{}, heads: map[*Global]*head{}, instrs: map[*Instr]layout{}}
	var err error
	e.Module, err = parse(name, text, nil, e)
	return e, err
}

// Text returns the module with the changes.
func (e *Patcher) Text() []byte {
	slices.SortStableFunc(e.patches, func(a, b patch) int { return cmp.Or(cmp.Compare(a.from, b.from), cmp.Compare(a.to, b.to)) })
	var text []byte
	copied := 0
	for _, change := range e.patches {
		text, copied = append(append(text, e.text[copied:change.from]...), change.text...), change.to
	}
	return append(text, e.text[copied:]...)
}

func (e *Patcher) insert(offset int, text string) {
	e.patches = append(e.patches, patch{span{offset, offset}, text})
}

// Append adds top-level definitions.
func (e *Patcher) Append(text string) { e.insert(len(e.text), text+"\n") }

// Node adds a metadata node, and returns the way to refer to it.
func (e *Patcher) Node(text string) string {
	name := "!" + strconv.Itoa(e.nodes)
	e.nodes++
	e.Append(name + " = " + text)
	return name
}

// SetAttrs gives a function new attributes. spelt has the text of each, or "" to take one away; the others stay.
func (e *Patcher) SetAttrs(g *Global, spelt map[string]string) {
	var list []string
	e.eachAttr(e.heads[g].attrs, func(name, text string) {
		if _, changes := spelt[name]; !changes {
			list = append(list, text)
		}
	})
	for _, text := range spelt {
		list = append(list, text)
	}
	slices.Sort(list)
	e.patches = append(e.patches, patch{e.heads[g].attrs, " " + strings.Join(list, " ")})
}

func (e *Patcher) eachAttr(within span, visit func(name, text string)) {
	l := lexer{src: e.text[:within.to]}
	for l.seek(within.from); l.tok.kind != tokEOF; {
		name := l.next()
		switch {
		case name.kind == tokHash:
			e.eachAttr(e.groups[name.text], visit)
			continue
		case l.accept("="), name.kind == tokWord && name.text == "align":
			l.next()
		case l.at("("):
			l.group()
		}
		visit(name.text, e.text[name.offset:l.prevEnd])
	}
}

// Attach adds metadata to the definition of a function.
func (e *Patcher) Attach(g *Global, kind, node string) { e.insert(e.heads[g].end, " !"+kind+" "+node) }

// SetFlags replaces the flags that follow an instruction's mnemonic.
func (e *Patcher) SetFlags(in *Instr, flags []string) {
	e.patches = append(e.patches, patch{e.instrs[in].flags, " " + strings.Join(flags, " ")})
}

// MarkTail says that a call, which has no such mark yet, uses nothing in its caller's frame.
func (e *Patcher) MarkTail(call *Instr) { e.insert(e.instrs[call].opcode, "tail ") }

// ExtendCall adds attributes or operand bundles to a call that has no bundles.
func (e *Patcher) ExtendCall(call *Instr, text string) {
	e.insert(e.instrs[call].callAttrs, " "+text)
}

// ExtendAsm adds a keyword to a statement of inline assembly.
func (e *Patcher) ExtendAsm(call *Instr, keyword string) {
	e.insert(e.instrs[call].asmText, keyword+" ")
}

// Remove takes out an instruction. A result that is used, or has a number, must be defined anew.
func (e *Patcher) Remove(in *Instr) {
	e.patches = append(e.patches, patch{span: e.instrs[in].whole})
}

// Local returns a value's name as an operand. It is "" for all but instructions and parameters.
func Local(v Value) string {
	switch v := v.(type) {
	case *Instr:
		return "%" + spell(v.Name)
	case *Param:
		return "%" + spell(v.Name)
	}
	return ""
}

// NewName returns a local name that neither C nor an earlier patcher, whose text had another length, can have given rise to.
func (e *Patcher) NewName() string {
	e.names++
	return fmt.Sprintf("%%aegis-%x-%d", len(e.text), e.names)
}

// Operand returns an instruction's Args[i] as it was written, without its type.
func (e *Patcher) Operand(in *Instr, i int) string {
	at := e.placeOf(in, i)
	return e.text[at.from:at.to]
}

// SetOperand gives an instruction another Args[i].
func (e *Patcher) SetOperand(in *Instr, i int, text string) {
	e.patches = append(e.patches, patch{e.placeOf(in, i), text})
}

func (e *Patcher) placeOf(in *Instr, i int) span {
	earlier := 0 // mentions of the same value
	for _, arg := range in.Args[:i] {
		if arg == in.Args[i] {
			earlier++
		}
	}
	return slices.DeleteFunc(slices.Clone(e.instrs[in].operands), func(o operand) bool { return o.value != in.Args[i] })[earlier].span
}

// Rename gives an instruction's result another name. The old one must be defined anew.
func (e *Patcher) Rename(in *Instr, name string) {
	l := lexer{src: e.text}
	l.seek(e.instrs[in].whole.from)
	e.patches = append(e.patches, patch{span{l.tok.offset, l.end}, name})
}

// Before adds an instruction before another, at the same source position.
func (e *Patcher) Before(in *Instr, text string) {
	whole := e.instrs[in].whole
	e.insert(whole.from, text+locationOf(e.text[whole.from:whole.to])+"\n  ")
}

// After adds one after it.
func (e *Patcher) After(in *Instr, text string) {
	whole := e.instrs[in].whole
	e.insert(whole.to, "\n  "+text+locationOf(e.text[whole.from:whole.to]))
}

// locationOf returns the attachment that gives an instruction its source position, with its comma, or "".
func locationOf(instruction string) string {
	l := lexer{src: instruction}
	for l.seek(0); l.tok.kind != tokEOF; {
		if t := l.next(); t.kind == tokMeta && t.text == "dbg" {
			return ", !dbg !" + l.tok.text
		}
	}
	return ""
}

// Redefine replaces the declaration of a function.
func (e *Patcher) Redefine(g *Global, text string) {
	end := e.heads[g].end
	e.patches = append(e.patches, patch{span{strings.LastIndexByte(e.text[:end], '\n') + 1, end}, text})
}

// Quote returns a string as the IR spells it.
func Quote(text string) string {
	quoted := []byte{'"'}
	for _, c := range []byte(text) {
		if c >= ' ' && c <= '~' && c != '"' && c != '\\' {
			quoted = append(quoted, c)
		} else {
			quoted = fmt.Appendf(quoted, `\%02X`, c)
		}
	}
	return string(append(quoted, '"'))
}

// begin is called once the parser has found the metadata.
func (e *Patcher) begin(p *parser) {
	e.text = p.src
	for name := range p.debug.lines {
		if n, err := strconv.Atoi(name); err == nil {
			e.nodes = max(e.nodes, n+1)
		}
	}
}
