package llvmir

import (
	"fmt"
	"strings"
)

// Limits on the input. Below them, time and memory are linear in its length.
const (
	maxText         = 1<<31 - 1 // bytes
	maxNesting      = 2000      // of types and constants
	maxScopeNesting = 100_000   // of debug scopes and inlined calls; each "else if" adds a scope
	maxIntBits      = 1 << 16
	maxLanes        = 1 << 16
	maxSplatLanes   = 1 << 24 // in all the splats of a module together
	maxAlign        = 1 << 32
	maxLayoutText   = 1000 // bytes
)

type parser struct {
	lexer
	module *Module
	depth  int

	types         map[typeKey]*Type
	wordTypes     map[string]*Type
	namedTypes    map[string]*Type
	typeLines     map[string]int // offsets of the definitions of named types
	void, i1, ptr *Type

	scalars    map[scalarKey]*Const
	splatLanes int64

	attrGroups map[string]Attrs
	attrSets   map[string]Attrs // by their text
	attrBuffer []attr

	globals    map[string]*Global
	globalUses []use[*Global] // the first use of each
	defined    map[*Global]bool
	blocks     map[blockKey]*Block
	blockUses  []use[*Block]

	debug   debugInfo
	body    *body    // nil outside a function
	outline *Outline // nil if everything is read
	patcher *Patcher // nil unless the text will be changed
	layout  layout   // of the instruction being read

	indexed bool
	noted   map[Term]bool
	owned   int // how many of the module's terms have their place
}

// A use is a reference that may come before the definition.
type use[T any] struct {
	target T
	offset int
}

// Parse reads a module as clang prints it: each top-level entity and each instruction begins a line,
// and top-level entities are not indented. Errors read "name:line:column: text".
//
// The operands of every instruction have been checked for number and type, and every phi has a value
// for each predecessor. It is not checked that definitions dominate their uses, nor that a callee has
// the type of its call. Operations on Exotic types are checked for the number of operands alone.
func Parse(name string, text []byte) (module *Module, err error) { return parse(name, text, nil, nil) }

func parse(name string, text []byte, outline *Outline, patcher *Patcher) (module *Module, err error) {
	if len(text) > maxText {
		return nil, fmt.Errorf("%s:1:1: the IR is longer than the limit of %d bytes", name, maxText)
	}
	tablesFilled.Do(fillOperations)
	p := newParser(string(text))
	if p.outline, p.patcher = outline, patcher; outline != nil {
		outline.text = p.src
	}
	defer p.catch(name, &err)
	if p.index(); patcher != nil {
		patcher.begin(p)
	}
	for p.seek(0); p.tok.kind != tokEOF; {
		p.entity()
	}
	if outline == nil {
		p.checkReferences()
	}
	return p.module, nil
}

// catch must be deferred. It turns a syntax error into err.
func (p *parser) catch(name string, err *error) {
	switch failure := recover().(type) {
	case nil:
	case syntaxError:
		before := p.src[:failure.offset]
		line, column := 1+strings.Count(before, "\n"), len(before)-strings.LastIndexByte(before, '\n')
		*err = fmt.Errorf("%s:%d:%d: %s", name, line, column, failure.text)
	default:
		panic(failure)
	}
}

func newParser(src string) *parser {
	return &parser{
		lexer:      lexer{src: src},
		module:     &Module{Flags: map[string]int64{}},
		types:      map[typeKey]*Type{},
		wordTypes:  map[string]*Type{},
		namedTypes: map[string]*Type{},
		typeLines:  map[string]int{},
		scalars:    map[scalarKey]*Const{},
		attrGroups: map[string]Attrs{},
		attrSets:   map[string]Attrs{},
		globals:    map[string]*Global{},
		defined:    map[*Global]bool{},
		blocks:     map[blockKey]*Block{},
		debug:      newDebugInfo(),
		noted:      map[Term]bool{},
	}
}

func (p *parser) enter(limit int) {
	if p.depth++; p.depth > limit {
		p.fail("nesting is circular, or deeper than the limit of %d", limit)
	}
}

func (p *parser) leave() { p.depth-- }

// index passes once over the lines to find what is used before it is defined:
// the data layout, named types, attribute groups and metadata.
func (p *parser) index() {
	layout, layoutOffset := "", 0
	var groups []int
	for offset := 0; offset < len(p.src); offset = lineEnd(p.src, offset) + 1 {
		switch line := p.src[offset:]; {
		case line[0] == '!' && p.outline == nil:
			p.seek(offset)
			if p.debug.lines[p.tok.text] = offset; p.tok.text != "" && !isDigit(p.tok.text[0]) {
				p.note(NamedMetadata, p.tok.text)
			}
		case line[0] == '%':
			p.seek(offset)
			p.typeLines[p.tok.text] = offset
		case strings.HasPrefix(line, "attributes "):
			groups = append(groups, offset)
		case strings.HasPrefix(line, "target datalayout"):
			p.seek(offset + len("target datalayout"))
			p.expect("=")
			layoutOffset, layout = offset, p.str()
		}
	}
	var err error
	if p.module.Layout, err = parseLayout(layout); err != nil {
		failAt(layoutOffset, "%v", err)
	}
	p.void, p.i1, p.ptr = p.intern(Type{Kind: Void}), p.intern(Type{Kind: Int, Bits: 1}), p.pointerType(0)
	for _, offset := range groups {
		p.seek(offset)
		p.attrGroup()
	}
	p.readModuleMetadata()
	p.ownTerms(nil, nil)
	clear(p.attrSets) // so that each set is noted where it is first used
	p.indexed = true
}

// entity reads one top-level item. Those that index has found are skipped here.
func (p *parser) entity() {
	switch {
	case !p.tok.lineStart:
		p.expected("the end of the line")
	case p.tok.kind == tokMeta, p.tok.kind == tokLocal, p.at("attributes"):
		p.skipLine()
	case p.tok.kind == tokWord && p.tok.text[0] == '$': // a comdat
		p.skipLine()
	case p.tok.kind == tokGlobal && p.outline != nil:
		p.outlineVariable()
	case p.tok.kind == tokGlobal:
		p.variableOrAlias()
	case p.at("define") || p.at("declare"):
		p.function()
	case p.accept("source_filename"):
		p.expect("=")
		p.module.Source = p.str()
	case p.accept("target"):
		if !p.accept("triple") {
			p.expect("datalayout")
			p.expect("=")
			p.str()
			return
		}
		p.expect("=")
		p.module.Triple = p.str()
	case p.at("module"):
		p.moduleAsm()
	default:
		p.expected("a top-level definition")
	}
}

// module-asm = { "module" "asm" string }
func (p *parser) moduleAsm() {
	if p.module.Asm != "" {
		p.fail("the lines of file-scope assembly must stand together")
	}
	var text strings.Builder
	for p.accept("module") {
		p.expect("asm")
		text.WriteString(p.str())
		text.WriteByte('\n')
	}
	p.module.Asm = text.String()
}

func (p *parser) checkReferences() {
	for _, u := range p.globalUses {
		if !p.defined[u.target] {
			failAt(u.offset, "@%s is not defined", u.target.Name)
		}
	}
	for _, u := range p.blockUses {
		if u.target.Instrs == nil {
			failAt(u.offset, "label %%%s is not defined", u.target.Name)
		}
	}
}
