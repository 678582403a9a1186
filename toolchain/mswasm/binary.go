package mswasm

import (
	"bytes"
	"fmt"
	"slices"
)

const header = "\x00asm\x01\x00\x00\x00"

// A version leads each of our custom sections. A module is written in the oldest one that can hold it.
const (
	firstVersion  = 1
	formatVersion = 2 // adds aegis.attributes, which a reader must not skip
)

// A section is one row of the format. Rows are in the order of the file.
type section struct {
	id   byte // 0 for a custom section
	name string
	body func(*moduleCodec)
}

var sections = []section{
	{0, "aegis.target", (*moduleCodec).target},
	{1, "type", (*moduleCodec).typeSection},
	{2, "import", (*moduleCodec).importSection},
	{3, "function", (*moduleCodec).functionSection},
	{6, "global", (*moduleCodec).globalSection},
	{7, "export", (*moduleCodec).exportSection},
	{10, "code", (*moduleCodec).codeSection},
	{0, "aegis.symbols", (*moduleCodec).symbols},
	{0, "aegis.signatures", (*moduleCodec).signatures},
	{0, "aegis.lines", (*moduleCodec).lines},
	{0, "aegis.attributes", (*moduleCodec).attributes},
}

type moduleCodec struct {
	codec
	m         *Module
	version   int // when writing
	types     []FuncType
	typeIndex map[*Func]int // when writing
	locals    int           // how many more may be declared
	sections  []section     // when reading
	dialect   *published    // nil unless the module is in the published dialect
}

// Encode returns the binary form of a module.
func Encode(m *Module) []byte {
	c := &moduleCodec{codec: codec{data: []byte(header)}, m: m, typeIndex: map[*Func]int{}}
	seen := map[string]int{}
	for _, f := range m.Funcs {
		key := f.Type.String()
		if _, ok := seen[key]; !ok {
			seen[key] = len(c.types)
			c.types = append(c.types, f.Type)
		}
		c.typeIndex[f] = seen[key]
	}
	written := sections[:len(sections)-1]
	if c.version = firstVersion; len(m.Attrs)+len(m.Callers) > 0 || slices.ContainsFunc(m.Symbols, func(s *Symbol) bool { return len(s.Attrs) > 0 }) {
		c.version, written = formatVersion, sections
	}
	for _, s := range written {
		c.byte(&s.id)
		c.sized(func() {
			if s.id == 0 {
				c.string(&s.name)
			}
			c.section(s)
		})
	}
	return c.data
}

// Decode reads the binary form. The result must pass Validate before anything relies on it.
func Decode(data []byte) (*Module, error) {
	if len(data) > maxModuleBytes {
		return nil, fmt.Errorf("the module has %d bytes; the limit is %d", len(data), maxModuleBytes)
	}
	if !bytes.HasPrefix(data, []byte(header)) {
		return nil, fmt.Errorf("byte 0: not an MSWASM module: it does not begin with %q", header)
	}
	c := &moduleCodec{codec: codec{reading: true, data: data, at: len(header)},
		m: &Module{}, locals: len(data) + spareLocals, sections: sections}
	if !IsModule(data) {
		c.sections, c.dialect = publishedSections, newPublished()
	}
	for next := 0; c.err == nil && c.remaining() > 0; {
		c.where = "a section header"
		var id byte
		c.byte(&id)
		c.sized(func() { next = c.readSection(id, next) })
	}
	if c.err == nil && c.dialect != nil {
		c.err = c.dialect.rewrite(c.m, c.types)
	}
	if c.err != nil {
		return nil, c.err
	}
	return c.m, nil
}

// IsModule reports whether data begins as our modules do. The published dialect cannot be told from plain Wasm.
func IsModule(data []byte) bool {
	if !bytes.HasPrefix(data, []byte(header)) {
		return false
	}
	ahead := codec{reading: true, data: data, at: len(header)}
	var id byte
	var size int
	var name string
	ahead.byte(&id)
	leb(&ahead, &size)
	ahead.string(&name)
	return id == 0 && name == sections[0].name
}

// readSection takes the first row that may still come, and returns the next such row.
func (c *moduleCodec) readSection(id byte, next int) int {
	var name string
	if id == 0 {
		c.string(&name)
	}
	row := slices.IndexFunc(c.sections, func(s section) bool { return s.id == id && (id != 0 || s.name == name) })
	switch {
	case row < 0 && id == 0:
		c.at = len(c.data)
		return next
	case row < 0:
		c.failf("section %d is not supported", id)
	case row < next:
		c.failf("section %s is repeated or out of order", c.sections[row].name)
	default:
		c.section(c.sections[row])
	}
	return row + 1
}

func (c *moduleCodec) section(s section) {
	c.where = "section " + s.name
	if s.id == 0 {
		version := c.version
		if leb(&c.codec, &version); version < firstVersion || version > formatVersion {
			c.failf("format version %d; this release reads versions %d to %d", version, firstVersion, formatVersion)
		}
	}
	s.body(c)
}

func (c *moduleCodec) typeSection() {
	list(&c.codec, &c.types, func(t *FuncType) {
		c.expect(0x60, "a function type")
		list(&c.codec, &t.Params, c.valType)
		list(&c.codec, &t.Results, c.valType)
		if c.reading && max(len(t.Params), len(t.Results)) > maxArity {
			c.failf("more than %d parameters or results", maxArity)
		}
	})
}

func (c *moduleCodec) funcType(f *Func) {
	index := c.typeIndex[f]
	if leb(&c.codec, &index); index >= len(c.types) {
		c.failf("type %d does not exist", index)
		return
	}
	f.Type = c.types[index]
}

const externFunc, externGlobal = 0, 3

// externKind reports whether an import or export is a global rather than a function.
func (c *moduleCodec) externKind(global bool) bool {
	kind := byte(externFunc)
	if global {
		kind = externGlobal
	}
	if c.byte(&kind); kind != externFunc && kind != externGlobal {
		c.failf("only functions and globals can be imported or exported, not kind %d", kind)
	}
	return kind == externGlobal
}

func (c *moduleCodec) importSection() {
	type entry struct {
		from   *Import
		f      *Func
		global *Global
	}
	var entries []entry
	for _, f := range c.m.Funcs[:c.m.importedFuncs()] {
		entries = append(entries, entry{from: f.Import, f: f})
	}
	for _, g := range c.m.Globals[:c.m.importedGlobals()] {
		entries = append(entries, entry{from: g.Import, global: g})
	}
	list(&c.codec, &entries, func(e *entry) {
		c.string(&filled(&e.from).Module)
		c.string(&e.from.Name)
		if c.externKind(e.global != nil) {
			c.globalType(c.global(&e.global, e.from))
		} else {
			c.funcType(c.function(&e.f, e.from))
		}
	})
}

// function returns *p, which a decoder first creates and adds to the module.
func (c *moduleCodec) function(p **Func, from *Import) *Func {
	if c.reading {
		*p = &Func{Import: from, Symbol: NoSymbol}
		c.m.Funcs = append(c.m.Funcs, *p)
	}
	return *p
}

func (c *moduleCodec) global(p **Global, from *Import) *Global {
	if c.reading {
		*p = &Global{Import: from, Symbol: NoSymbol}
		c.m.Globals = append(c.m.Globals, *p)
	}
	return *p
}

func (m *Module) importedFuncs() int {
	return leading(m.Funcs, func(f *Func) bool { return f.Import != nil })
}

func (m *Module) importedGlobals() int {
	return leading(m.Globals, func(g *Global) bool { return g.Import != nil })
}

func leading[T any](items []T, test func(T) bool) int {
	n := 0
	for n < len(items) && test(items[n]) {
		n++
	}
	return n
}

func (c *moduleCodec) functionSection() {
	defined := slices.Clone(c.m.Funcs[c.m.importedFuncs():])
	list(&c.codec, &defined, func(f **Func) { c.funcType(c.function(f, nil)) })
}

func (c *moduleCodec) globalType(g *Global) {
	c.valType(&g.Type)
	c.bool(&g.Mutable)
}

func (c *moduleCodec) globalSection() {
	defined := slices.Clone(c.m.Globals[c.m.importedGlobals():])
	list(&c.codec, &defined, func(p **Global) {
		g := c.global(p, nil)
		c.globalType(g)
		c.instr(&Func{}, &g.Init)
		c.expect(byte(End), "the end of the initialiser")
	})
}

func (c *moduleCodec) exportSection() {
	list(&c.codec, &c.m.Exports, func(e *Export) {
		c.string(&e.Name)
		e.Global = c.externKind(e.Global)
		leb(&c.codec, &e.Index)
	})
}

// parallel is a list that has one entry for each of items, which are already known.
func parallel[T any](c *codec, items []T, each func(T)) {
	n := len(items)
	if leb(c, &n); n != len(items) {
		c.failf("%d entries, expected %d", n, len(items))
	}
	for i := 0; i < n && c.err == nil; i++ {
		each(items[i])
	}
}
