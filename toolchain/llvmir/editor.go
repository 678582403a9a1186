package llvmir

import (
	"fmt"
	"strings"
)

// An Editor changes a module's text around each function's first instruction, its returns, and those that
// have a result. The rest of the text stays as it is, with all that Parse leaves out.
type Editor struct {
	*Module
	name, src string
	lines     map[*Instr]int // the offset of each one's line
	edits     map[int]*edit  // by that offset
	added     strings.Builder
	names     int
}

type edit struct {
	before, after strings.Builder
	line          string // "" once the instruction is removed
}

// ParseEditor is as Parse, for an Editor.
func ParseEditor(name string, text []byte) (_ *Editor, err error) {
	module, err := Parse(name, text)
	if err != nil {
		return nil, err
	}
	e := &Editor{Module: module, name: name, src: string(text), lines: map[*Instr]int{}, edits: map[int]*edit{}}
	defer e.catch(&err)
	functions := map[string]*Global{}
	for _, g := range module.Functions {
		functions[g.Name] = g
	}
	var named map[string]*Instr
	var first *Instr     // of the function, until its line is found
	var returns []*Instr // those that are yet to be found
	for offset := 0; offset < len(e.src); offset = lineEnd(e.src, offset) + 1 {
		switch l := (lexer{src: e.src}); {
		case strings.HasPrefix(e.src[offset:], "define "):
			for l.seek(offset); l.tok.kind != tokGlobal; {
				l.next()
			}
			named, first = map[string]*Instr{}, functions[l.tok.text].Blocks[0].Instrs[0]
			for _, b := range functions[l.tok.text].Blocks {
				for _, in := range b.Instrs {
					if named[in.Name] = in; in.Op == "ret" {
						returns = append(returns, in)
					}
				}
			}
		case strings.HasPrefix(e.src[offset:], "  ret "):
			e.lines[returns[0]], returns = offset, returns[1:]
		case strings.HasPrefix(e.src[offset:], "  %"):
			l.seek(offset)
			e.lines[named[l.tok.text]] = offset
		}
		if first != nil && strings.HasPrefix(e.src[offset:], "  ") {
			e.lines[first], first = offset, nil
		}
	}
	return e, nil
}

func (e *Editor) catch(err *error) {
	switch failure := recover().(type) {
	case nil:
	case syntaxError:
		*err = fmt.Errorf("%s: %s", e.name, failure.text)
	default:
		panic(failure)
	}
}

func (e *Editor) original(in *Instr) string { return e.src[e.lines[in]:lineEnd(e.src, e.lines[in])] }

func (e *Editor) editOf(in *Instr) *edit {
	if e.edits[e.lines[in]] == nil {
		e.edits[e.lines[in]] = &edit{line: e.original(in)}
	}
	return e.edits[e.lines[in]]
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

// NewName returns a local name that neither C nor an earlier editor, whose text was shorter, can have given rise to.
func (e *Editor) NewName() string {
	e.names++
	return fmt.Sprintf("%%aegis-%x-%d", len(e.src), e.names)
}

// FirstArgument returns the type and value of a call's first argument, as they are written.
func (e *Editor) FirstArgument(call *Instr) string {
	l := lexer{src: e.original(call)}
	for l.seek(0); l.tok.kind != tokGlobal && l.tok.kind != tokEOF; {
		l.next()
	}
	l.next()
	l.next()
	start := l.tok.offset
	l.metadataItem(")")
	return l.src[start:l.prevEnd]
}

// located returns a line for a new instruction, at the source position of an old one.
func (e *Editor) located(instruction string, at *Instr) string {
	return "  " + instruction + locationOf(e.original(at)) + "\n"
}

// Before adds an instruction just before another.
func (e *Editor) Before(in *Instr, instruction string) {
	e.editOf(in).before.WriteString(e.located(instruction, in))
}

// After adds an instruction after another, and after those that were added there earlier.
func (e *Editor) After(in *Instr, instruction string) {
	e.editOf(in).after.WriteString(e.located(instruction, in))
}

// Remove takes an instruction out. Its name must be defined anew.
func (e *Editor) Remove(in *Instr) { e.editOf(in).line = "" }

// Substitute writes another name for the first mention of a value in an instruction. That may be the instruction itself.
func (e *Editor) Substitute(in *Instr, v *Instr, name string) {
	change := e.editOf(in)
	l := lexer{src: change.line}
	// A named type has the same sigil, but clang gives it a prefix that no value has.
	for l.seek(0); l.tok.kind != tokEOF; l.next() {
		if l.tok.kind == tokLocal && l.tok.text == v.Name {
			change.line = l.src[:l.tok.offset] + name + l.src[l.end:]
			return
		}
	}
}

// Add appends top-level entities.
func (e *Editor) Add(text string) { e.added.WriteString(text) }

// AddString appends a private constant that holds some text and a zero.
func (e *Editor) AddString(name, text string) {
	fmt.Fprintf(&e.added, "%s = private unnamed_addr constant [%d x i8] c%s\n", name, len(text)+1, spell(text+"\x00"))
}

// Text returns the module with its changes.
func (e *Editor) Text() []byte {
	text := make([]byte, 0, len(e.src)+e.added.Len())
	for offset := 0; offset < len(e.src); offset = lineEnd(e.src, offset) + 1 {
		if change := e.edits[offset]; change != nil {
			text = append(text, change.before.String()+change.line+"\n"+change.after.String()...)
		} else {
			text = append(append(text, e.src[offset:lineEnd(e.src, offset)]...), '\n')
		}
	}
	return append(text, e.added.String()...)
}
