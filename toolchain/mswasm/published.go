package mswasm

import (
	"fmt"
	"maps"
	"slices"
)

// A module without an aegis.target section is in the dialect of the original MSWASM compiler: offsets
// have 32 bits, handles take 8 bytes, and there are a memory, a table and WASI imports. Decode rewrites
// it as an ordinary module for any 64-bit target, so nothing else knows of the dialect.

const (
	wasiModule   = "wasi_snapshot_preview1"
	callIndirect = Opcode(0x11)
	pageBytes    = 64 << 10
	slotBytes    = 8
	dataGlobal   = 1 // the runtime points it at the memory
	maxPages     = 1 << 12
	maxTableSize = 1 << 20
)

// published holds the sections that only the dialect has.
type published struct {
	memory, table *Symbol
	elements      map[uint64]int // function indices
	buffers       []*Symbol      // that pointers in the data lead to; the first is symbol 2
}

var publishedSections = []section{
	{1, "type", (*moduleCodec).typeSection},
	{2, "import", (*moduleCodec).importSection},
	{3, "function", (*moduleCodec).functionSection},
	{4, "table", (*moduleCodec).tableSection},
	{5, "memory", (*moduleCodec).memorySection},
	{6, "global", (*moduleCodec).globalSection},
	{7, "export", (*moduleCodec).publishedExports},
	{9, "element", (*moduleCodec).elementSection},
	{10, "code", (*moduleCodec).codeSection},
	{11, "data", (*moduleCodec).dataSection},
}

func storage(name string, size uint64) *Symbol {
	return &Symbol{Name: name, Linkage: Internal, Defined: true, Size: size, Align: 16}
}

func newPublished() *published {
	return &published{memory: storage("memory", 0), table: storage("table", 0), elements: map[uint64]int{}}
}

// repeat reads a count and then that many entries, of which none is kept.
func (c *moduleCodec) repeat(each func()) {
	list(&c.codec, new([]struct{}), func(*struct{}) { each() })
}

// limits returns the maximum if there is one, and else the minimum.
func (c *moduleCodec) limits(most uint64, unit string) (size uint64) {
	var bounded bool
	c.bool(&bounded)
	if leb(&c.codec, &size); bounded {
		leb(&c.codec, &size)
	}
	if size > most {
		c.failf("%d %s; the limit is %d", size, unit, most)
	}
	return size
}

func (c *moduleCodec) tableSection() {
	c.expect(1, "one table")
	c.expect(0x70, "a table of functions")
	c.dialect.table.Size = c.limits(maxTableSize, "elements") * slotBytes
}

func (c *moduleCodec) memorySection() {
	c.expect(1, "one memory")
	c.dialect.memory.Size = c.limits(maxPages, "pages") * pageBytes
}

// publishedExports keeps only _start, since no other function works before that has run.
func (c *moduleCodec) publishedExports() {
	c.repeat(func() {
		var e Export
		var kind byte
		c.string(&e.Name)
		c.byte(&kind)
		if leb(&c.codec, &e.Index); kind == externFunc && e.Name == "_start" {
			c.m.Exports = []Export{e}
		}
	})
}

// segmentOffset reads where an element or data segment goes.
func (c *moduleCodec) segmentOffset() (offset uint64) {
	c.expect(0, "an active segment")
	c.expect(byte(I32Const), "a constant offset")
	c.signed(&offset, 32)
	c.expect(byte(End), "the end of the offset")
	return offset
}

func (c *moduleCodec) elementSection() {
	c.repeat(func() {
		at := c.segmentOffset()
		c.repeat(func() {
			var index int
			if leb(&c.codec, &index); index >= len(c.m.Funcs) {
				c.failf("function %d does not exist", index)
			}
			c.dialect.elements[at] = index
			at++
		})
	})
}

// dataSection reads the pairs that come before each segment's bytes: a position, and the size of a
// fresh segment to point it at, or 0 for null.
func (c *moduleCodec) dataSection() {
	d := c.dialect
	c.repeat(func() {
		start, pointers := c.segmentOffset(), map[uint64]uint64{}
		var numbers []uint32
		var data string
		list(&c.codec, &numbers, func(n *uint32) { leb(&c.codec, n) })
		if c.string(&data); len(numbers)%2 != 0 {
			c.failf("the table of pointers has an odd length")
			return
		}
		for pair := range slices.Chunk(numbers, 2) {
			pointers[uint64(pair[0])] = uint64(pair[1])
		}
		var done uint64
		bytesUntil := func(end uint64) {
			if end > done {
				d.memory.Chunks = append(d.memory.Chunks, Chunk{Offset: start + done, Bytes: data[done:end], Symbol: NoSymbol})
			}
		}
		for _, at := range slices.Sorted(maps.Keys(pointers)) {
			if at < done || at+slotBytes > uint64(len(data)) {
				c.failf("the pointer at %d overlaps another or lies outside its segment", at)
				return
			}
			if bytesUntil(at); pointers[at] > 0 {
				d.memory.Chunks = append(d.memory.Chunks, Chunk{Offset: start + at, Symbol: 2 + len(d.buffers)})
				d.buffers = append(d.buffers, storage(fmt.Sprint("buffer", len(d.buffers)), pointers[at]))
			}
			done = at + slotBytes
		}
		bytesUntil(uint64(len(data)))
	})
}
