package mswasm

import (
	"encoding/binary"
	"fmt"
)

// A codec moves values to or from bytes. Each construct of the format is described once, as a
// function over a codec, so the encoder and the decoder cannot disagree.
type codec struct {
	reading bool
	data    []byte // written so far; or the input, up to the end of the current section
	at      int    // the read position, from the start of the module
	where   string // the section, for errors
	err     error  // the first error; once it is set, reads give zeros
}

func (c *codec) failf(format string, args ...any) {
	if c.err == nil {
		c.err = fmt.Errorf("byte %d, in %s: %s", c.at, c.where, fmt.Sprintf(format, args...))
	}
	c.at = len(c.data)
}

func (c *codec) remaining() int { return len(c.data) - c.at }

func (c *codec) take(n uint64) []byte {
	if n > uint64(c.remaining()) {
		c.failf("%d bytes wanted, %d left", n, c.remaining())
		return nil
	}
	c.at += int(n)
	return c.data[c.at-int(n) : c.at]
}

func (c *codec) byte(b *byte) {
	if !c.reading {
		c.data = append(c.data, *b)
	} else if got := c.take(1); got != nil {
		*b = got[0]
	}
}

// expect is a byte that has only one legal value.
func (c *codec) expect(want byte, what string) {
	got := want
	if c.byte(&got); got != want {
		c.failf("found byte 0x%02x, expected %s (0x%02x)", got, what, want)
	}
}

func (c *codec) bool(v *bool) {
	var b byte
	if *v {
		b = 1
	}
	if c.byte(&b); b > 1 {
		c.failf("found %d, expected 0 or 1", b)
	}
	*v = b == 1
}

type unsigned interface {
	~uint8 | ~uint16 | ~uint32 | ~uint64 | ~int
}

// leb is an unsigned LEB128 number.
func leb[T unsigned](c *codec, v *T) {
	if !c.reading {
		c.data = binary.AppendUvarint(c.data, uint64(*v))
		return
	}
	n, size := binary.Uvarint(c.data[c.at:])
	if size <= 0 || T(n) < 0 || uint64(T(n)) != n {
		c.failf("a number is cut short or too large")
		return
	}
	c.at += size
	*v = T(n)
}

// signed is a signed LEB128 number of some width, held zero-extended.
func (c *codec) signed(v *uint64, bits uint) {
	if !c.reading {
		n := int64(*v<<(64-bits)) >> (64 - bits)
		for ; n < -64 || n > 63; n >>= 7 {
			c.data = append(c.data, byte(n)|0x80)
		}
		c.data = append(c.data, byte(n)&0x7F)
		return
	}
	var n uint64
	for shift := uint(0); shift < bits && c.err == nil; shift += 7 {
		var b byte
		c.byte(&b)
		if n |= uint64(b&0x7F) << shift; b&0x80 == 0 {
			if b&0x40 != 0 {
				n |= ^uint64(0) << (shift + 7)
			}
			*v = n << (64 - bits) >> (64 - bits)
			return
		}
	}
	c.failf("a constant is longer than %d bits", bits)
}

// fixed is a little-endian number of n bytes.
func (c *codec) fixed(v *uint64, n int) {
	for i := range n {
		b := byte(*v >> (8 * i))
		c.byte(&b)
		*v |= uint64(b) << (8 * i)
	}
}

func (c *codec) string(s *string) {
	n := uint64(len(*s))
	if leb(c, &n); c.reading {
		*s = string(c.take(n))
	} else {
		c.data = append(c.data, *s...)
	}
}

// symbol is an index in Module.Symbols plus one, so that NoSymbol is 0.
func (c *codec) symbol(index *int) {
	n := *index + 1
	leb(c, &n)
	*index = n - 1
}

// list is a count and the elements. Each takes at least a byte, which bounds the count.
func list[T any](c *codec, items *[]T, each func(*T)) {
	n := len(*items)
	if leb(c, &n); c.reading && n > c.remaining() {
		c.failf("a list of %d entries cannot fit in %d bytes", n, c.remaining())
	}
	for i := 0; i < n && c.err == nil; i++ {
		if c.reading {
			*items = append(*items, *new(T))
		}
		each(&(*items)[i])
	}
}

// filled gives a decoder something to read into.
func filled[T any](p **T) *T {
	if *p == nil {
		*p = new(T)
	}
	return *p
}

// sized is a length in bytes, and a body that must fill it exactly.
func (c *codec) sized(body func()) {
	outer := c.data
	if !c.reading {
		c.data = nil
		body()
		c.data = append(binary.AppendUvarint(outer, uint64(len(c.data))), c.data...)
		return
	}
	var n int
	if leb(c, &n); n > c.remaining() {
		c.failf("%d bytes declared, %d left", n, c.remaining())
		return
	}
	c.data = c.data[:c.at+n]
	if body(); c.remaining() > 0 {
		c.failf("%d bytes are left over", c.remaining())
	}
	if c.err == nil {
		c.data = outer
	}
}

func (c *codec) valType(t *ValType) {
	b := byte(extendedTypeByte)
	for code, known := range typeBytes {
		if known == *t {
			b = code
		}
	}
	c.byte(&b)
	if known, ok := typeBytes[b]; ok {
		*t = known
		return
	}
	if b != extendedTypeByte {
		c.failf("unknown value type 0x%02x", b)
	}
	leb(c, &t.Kind)
	leb(c, &t.Bits)
	leb(c, &t.Lanes)
}
