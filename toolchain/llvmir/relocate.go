package llvmir

import (
	"fmt"
	"strings"
)

// Relocate returns a module's text with some lines of its debug information replaced by positions, which may
// lie in inlined calls. find returns nil for a line that stays. Equal positions must be one Pos.
// It reads no function, since the text may be far larger than the part that changes.
func Relocate(name string, text []byte, find func(line int) *Pos) (_ []byte, err error) {
	r := &relocator{parser: newParser(string(text)), Patcher: &Patcher{}, find: find, moved: map[string]bool{}, made: map[any]string{}}
	defer r.catch(name, &err)
	r.index()
	r.begin(r.parser)
	units := r.namedList("llvm.dbg.cu")
	if len(units) == 0 {
		return text, nil
	}
	r.unit = "!" + units[0].text
	var records []span
	for offset := 0; offset < len(r.src); offset = lineEnd(r.src, offset) + 1 {
		whole := span{offset, lineEnd(r.src, offset)}
		switch line := r.src[whole.from:whole.to]; {
		case strings.HasPrefix(line, "!") && strings.Contains(line, "line: "):
			r.relocate(whole)
		case strings.HasPrefix(line, "    #dbg_"), strings.HasPrefix(line, "  call void @llvm.dbg."):
			records = append(records, whole)
		}
	}
	// A variable or label must be declared in its own function, and the last operand says where it is.
	for _, record := range records {
		line := r.src[record.from:record.to]
		if r.moved[strings.TrimSuffix(line[strings.LastIndexByte(line, '!')+1:], ")")] {
			r.patches = append(r.patches, patch{span: record})
		}
	}
	return r.Text(), nil
}

type relocator struct {
	*parser
	*Patcher
	find  func(line int) *Pos
	unit  string
	moved map[string]bool // locations, by their numbers
	made  map[any]string  // new nodes
}

func (r *relocator) relocate(line span) {
	r.seek(line.from)
	number := r.tok
	n := r.readNode(number)
	pos := r.find(lineNumber(n.line))
	switch {
	case pos == nil:
	case n.kind == "DILocation":
		r.moved[number.text] = true
		r.patches = append(r.patches, patch{line, "!" + number.text + " = " + r.locationIn(pos, r.subprogramOf(n.scope))})
	default:
		r.patches = append(r.patches, patch{span{n.line.offset, n.line.offset + len(n.line.text)}, fmt.Sprint(pos.Line)})
	}
}

func (r *relocator) subprogramOf(scope token) string {
	for range maxScopeNesting {
		n := r.node(scope)
		if n.kind == "DISubprogram" {
			return "!" + scope.text
		}
		scope = n.scope
	}
	failAt(scope.offset, "the scope lies in no function")
	return ""
}

// once returns the node for a key, which is made on first use.
func (r *relocator) once(key any, text func() string) string {
	if r.made[key] == "" {
		r.made[key] = r.Node(text())
	}
	return r.made[key]
}

// locationIn spells a position whose outermost call is in the function with that subprogram.
func (r *relocator) locationIn(pos *Pos, function string) string {
	file := r.once(pos.File, func() string {
		return fmt.Sprintf("!DIFile(filename: %s, directory: %s)", Quote(pos.File), Quote(r.debug.directory))
	})
	if pos.InlinedAt == nil {
		scope := r.once([2]string{function, file}, func() string {
			return fmt.Sprintf("!DILexicalBlockFile(scope: %s, file: %s, discriminator: 0)", function, file)
		})
		return fmt.Sprintf("!DILocation(line: %d, scope: %s)", pos.Line, scope)
	}
	scope := r.once(Pos{File: pos.File, Function: pos.Function}, func() string {
		return fmt.Sprintf("distinct !DISubprogram(name: %s, scope: %s, file: %[2]s, type: !DISubroutineType(types: !{null}), "+
			"spFlags: DISPFlagLocalToUnit | DISPFlagDefinition | DISPFlagOptimized, unit: %s)", Quote(pos.Function), file, r.unit)
	})
	call := r.once(Pos{Function: function, InlinedAt: pos.InlinedAt}, func() string { return "distinct " + r.locationIn(pos.InlinedAt, function) })
	return fmt.Sprintf("!DILocation(line: %d, scope: %s, inlinedAt: %s)", pos.Line, scope, call)
}
