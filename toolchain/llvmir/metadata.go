package llvmir

import (
	"cmp"
	"math"
	"path"
	"strconv"
	"strings"
)

// debugInfo finds metadata on demand. Most of what -g adds describes types, and is never read.
// The maps are keyed by the name or number of a node.
type debugInfo struct {
	lines     map[string]int // offsets of definitions
	nodes     map[string]*node
	locations map[string]*Pos
	scopes    map[string]Pos
	files     map[string]string
	weights   map[string][]uint32
	positions map[Pos]*Pos
	directory string // of the compile unit
}

func newDebugInfo() debugInfo {
	return debugInfo{
		lines:     map[string]int{},
		nodes:     map[string]*node{},
		locations: map[string]*Pos{},
		scopes:    map[string]Pos{},
		files:     map[string]string{},
		weights:   map[string][]uint32{},
		positions: map[Pos]*Pos{},
	}
}

// A node is a tuple, or a specialised node such as !DILocation(line: 3, scope: !7).
// Of each item only the last token is kept: the 3 of "i32 3".
type node struct {
	kind  string // "" for a tuple
	items []token

	name, linkageName, filename, directory token
	file, scope, inlinedAt, variable       token
	line, scopeLine                        token
}

func (n *node) set(label string, value token) {
	switch label {
	case "":
		n.items = append(n.items, value)
	case "name":
		n.name = value
	case "linkageName":
		n.linkageName = value
	case "filename":
		n.filename = value
	case "directory":
		n.directory = value
	case "file":
		n.file = value
	case "scope":
		n.scope = value
	case "inlinedAt":
		n.inlinedAt = value
	case "var":
		n.variable = value
	case "line":
		n.line = value
	case "scopeLine":
		n.scopeLine = value
	}
}

// node returns the node that ref names, or an empty one if ref is no reference.
func (p *parser) node(ref token) *node {
	if ref.kind != tokMeta || p.outline != nil {
		return &node{}
	}
	n := p.debug.nodes[ref.text]
	if n == nil {
		n = p.readNode(ref)
		if n.kind != "DILocation" { // these are most of the nodes, and location remembers them
			p.debug.nodes[ref.text] = n
		}
	}
	return n
}

// node = "!" name "=" [ "distinct" ] ( "!" "{" items "}" | "!" kind "(" items ")" )
func (p *parser) readNode(ref token) *node {
	offset, ok := p.debug.lines[ref.text]
	if !ok {
		failAt(ref.offset, "metadata !%s is not defined", ref.text)
	}
	l := lexer{src: p.src}
	l.seek(offset)
	l.next()
	l.expect("=")
	l.accept("distinct")
	n := &node{kind: l.take(tokMeta, "a metadata node")}
	brackets := "()"
	if n.kind == "" {
		brackets = "{}"
	}
	l.expect(brackets[:1])
	l.list(brackets[1:], func() {
		label := ""
		if l.tok.kind == tokLabel {
			label = l.next().text
		}
		n.set(label, l.metadataItem(brackets[1:]))
	})
	return n
}

// metadataItem passes over one item and returns its last token, or none if it ends in brackets.
func (l *lexer) metadataItem(closing string) (last token) {
	for !l.at(",") && !l.at(closing) {
		switch {
		case l.tok.lineStart:
			l.expected("a closing bracket on the line before")
		case l.at("(") || l.at("{") || l.at("["):
			l.group()
			last = token{}
		default:
			last = l.next()
		}
	}
	return last
}

// attachment = "!" kind "!" number
func (p *parser) attachment() (kind string, ref token) {
	kind = p.take(tokMeta, "a metadata attachment")
	p.note(Attachment, kind)
	ref = p.tok
	p.take(tokMeta, "a metadata node")
	if p.at("(") || ref.text == "" && p.at("{") { // written in place
		p.group()
		return kind, token{}
	}
	return kind, ref
}

func (p *parser) metadataArgument(t *Type) *Const {
	c := &Const{Kind: ConstMetadata, Ty: t}
	item := p.metadataItem(")")
	if items := p.node(item).items; len(items) == 1 {
		item, c.IsNode = items[0], true
	}
	if item.kind == tokString {
		c.Bytes = []byte(item.text)
	}
	return c
}

// numbers returns the items of a tuple of integers, or nil for any other node.
func (p *parser) numbers(ref token) (numbers []int64) {
	for _, item := range p.node(ref).items {
		n, err := strconv.ParseInt(item.text, 10, 64)
		if err != nil || item.kind != tokWord {
			return nil
		}
		numbers = append(numbers, n)
	}
	return numbers
}

// namedList returns the items of a list such as !llvm.module.flags, which may be absent.
func (p *parser) namedList(name string) []token {
	if _, ok := p.debug.lines[name]; !ok {
		return nil
	}
	return p.node(token{kind: tokMeta, text: name}).items
}

func (p *parser) readModuleMetadata() {
	for _, ref := range p.namedList("llvm.module.flags") {
		if flag := p.node(ref).items; len(flag) == 3 {
			p.note(ModuleFlag, flag[1].text)
			if value, err := strconv.ParseInt(flag[2].text, 10, 64); err == nil && flag[2].kind == tokWord {
				p.module.Flags[flag[1].text] = value
			}
		}
	}
	for _, ref := range p.namedList("llvm.dependent-libraries") {
		for _, item := range p.node(ref).items {
			p.module.Libraries = append(p.module.Libraries, item.text)
		}
	}
	for _, ident := range p.namedList("llvm.ident") {
		for _, item := range p.node(ident).items {
			if _, version, ok := strings.Cut(item.text, "clang version "); ok {
				major, _, _ := strings.Cut(version, ".")
				p.module.Version, _ = strconv.Atoi(major) // 0 if it is no number
			}
		}
	}
	for _, unit := range p.namedList("llvm.dbg.cu") {
		p.debug.directory = p.node(p.node(unit).file).directory.text
	}
}

// branchWeights reads !{!"branch_weights", [!"expected",] i32 a, i32 b, ...} if it has n weights.
func (p *parser) branchWeights(ref token, n int) []uint32 {
	weights, known := p.debug.weights[ref.text]
	if items := p.node(ref).items; !known && len(items) > 0 && items[0].text == "branch_weights" {
		for _, item := range items {
			if w, err := strconv.ParseInt(item.text, 10, 64); err == nil {
				weights = append(weights, uint32(w)) // printed as signed
			}
		}
		p.debug.weights[ref.text] = weights
	}
	if len(weights) != n {
		return nil
	}
	return weights
}

func lineNumber(t token) int {
	if t.kind == tokEOF {
		return 0
	}
	n, err := strconv.ParseUint(t.text, 10, 32)
	if err != nil {
		failAt(t.offset, "expected a line number, found %.40q", t.text)
	}
	return int(min(n, math.MaxInt32))
}

// location returns the position that a DILocation gives.
func (p *parser) location(ref token) *Pos {
	if ref.kind != tokMeta {
		return nil
	}
	if known := p.debug.locations[ref.text]; known != nil {
		return known
	}
	p.enter(maxScopeNesting)
	n := p.node(ref)
	pos := p.scope(n.scope)
	pos.Line, pos.InlinedAt = lineNumber(n.line), p.location(n.inlinedAt)
	p.leave()
	shared := p.debug.positions[pos]
	if shared == nil {
		shared = &pos
		p.debug.positions[pos] = shared
	}
	p.debug.locations[ref.text] = shared
	return shared
}

// scope returns the File, Function and ScopeLine of a subprogram or a lexical block.
func (p *parser) scope(ref token) Pos {
	pos, known := p.debug.scopes[ref.text]
	if known || ref.kind != tokMeta {
		return pos
	}
	p.enter(maxScopeNesting)
	n := p.node(ref)
	switch n.kind {
	case "DISubprogram":
		pos.Function = cmp.Or(n.name.text, n.linkageName.text)
		pos.ScopeLine = cmp.Or(lineNumber(n.scopeLine), lineNumber(n.line))
	case "DILexicalBlock", "DILexicalBlockFile":
		pos = p.scope(n.scope)
		pos.ScopeLine = cmp.Or(lineNumber(n.line), pos.ScopeLine)
	}
	pos.File = cmp.Or(p.fileName(n.file), pos.File)
	p.leave()
	p.debug.scopes[ref.text] = pos
	return pos
}

// definitionPos returns the position of a DISubprogram or a DIGlobalVariableExpression.
func (p *parser) definitionPos(ref token) Pos {
	n := p.node(ref)
	if n.kind == "DIGlobalVariableExpression" {
		n = p.node(n.variable)
		ref = n.scope
	}
	pos := p.scope(ref)
	pos.File, pos.Line = p.fileName(n.file), lineNumber(n.line)
	return pos
}

// fileName returns the name under which the compiler met a DIFile. Clang splits an absolute path
// after the part that it shares with the working directory. Where that part is the whole working
// directory, the rest looks like a relative name, and only the main file's can be told apart.
func (p *parser) fileName(ref token) string {
	name, known := p.debug.files[ref.text]
	if known {
		return name
	}
	n := p.node(ref)
	name = n.filename.text
	if dir := n.directory.text; path.IsAbs(dir) && !path.IsAbs(name) {
		joined := strings.TrimSuffix(dir, "/") + "/" + name
		if dir != p.debug.directory || joined == p.module.Source {
			name = joined
		}
	}
	p.debug.files[ref.text] = name
	return name
}
