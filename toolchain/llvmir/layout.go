package llvmir

import (
	"fmt"
	"maps"
	"math/bits"
	"slices"
	"strconv"
	"strings"
)

// Layout gives the sizes and alignments of types, in bytes, under a target's data layout.
// Types with no size, such as Void and Func, have size 0 and alignment 1.
// It caches its answers, so it is not safe for concurrent use.
type Layout struct {
	PointerSize int64 // in address space 0
	BigEndian   bool

	pointers    map[int]shape   // by address space
	ints        map[int64]int64 // alignments by width in bits
	floats      map[int64]int64
	vectors     map[int64]int64
	structAlign int64
	shapes      map[*Type]shape
}

type shape struct {
	store, align int64
	offsets      []int64
}

// tooLarge is where sizes saturate. Two such sizes add without overflow.
const tooLarge = 1<<62 - 1<<33

func (s shape) size() int64 { return roundUp(s.store, s.align) }

func roundUp(n, align int64) int64 { return min((n+align-1)/align*align, tooLarge) }

// Size returns the distance between neighbouring array elements of the type: C's sizeof.
func (l *Layout) Size(t *Type) int64 { return l.shape(t).size() }

// StoreSize returns the number of bytes that a load or store of the type touches.
func (l *Layout) StoreSize(t *Type) int64 { return l.shape(t).store }

// Align returns the alignment that the ABI requires of the type.
func (l *Layout) Align(t *Type) int64 { return l.shape(t).align }

// Offset returns where a field of a struct begins.
func (l *Layout) Offset(structType *Type, field int) int64 { return l.shape(structType).offsets[field] }

func (l *Layout) shape(t *Type) shape {
	s, ok := l.shapes[t]
	if !ok {
		s = l.measure(t)
		l.shapes[t] = s
	}
	return s
}

func (l *Layout) measure(t *Type) shape {
	switch t.Kind {
	case Int:
		return shape{store: bytesFor(int64(t.Bits)), align: l.intAlign(int64(t.Bits))}
	case Half, BFloat, Float, Double, X86FP80, FP128:
		return naturalShape(l.width(t), l.floats)
	case Vector:
		return naturalShape(l.width(t), l.vectors)
	case Pointer:
		if s, ok := l.pointers[t.AddrSpace]; ok {
			return s
		}
		return l.pointers[0]
	case Array:
		elem := l.shape(t.Elem)
		if elem.size() > 0 && t.Len > tooLarge/elem.size() {
			return shape{store: tooLarge, align: elem.align}
		}
		return shape{store: t.Len * elem.size(), align: elem.align}
	case Struct:
		return l.measureStruct(t)
	}
	return shape{align: 1}
}

func (l *Layout) measureStruct(t *Type) shape {
	s := shape{align: 1, offsets: make([]int64, len(t.Fields))}
	for i, f := range t.Fields {
		field := l.shape(f)
		if !t.Packed {
			s.store = roundUp(s.store, field.align)
			s.align = max(s.align, field.align)
		}
		s.offsets[i] = s.store
		s.store = min(s.store+field.size(), tooLarge)
	}
	s.store = roundUp(s.store, s.align)
	if !t.Packed {
		s.align = max(s.align, l.structAlign)
	}
	return s
}

var floatBits = map[TypeKind]int64{Half: 16, BFloat: 16, Float: 32, Double: 64, X86FP80: 80, FP128: 128}

// width returns the bits in a scalar or vector, and 0 for other types.
func (l *Layout) width(t *Type) int64 {
	switch t.Kind {
	case Int:
		return int64(t.Bits)
	case Pointer:
		return 8 * l.StoreSize(t)
	case Vector:
		return t.Len * l.width(t.Elem)
	}
	return floatBits[t.Kind]
}

func bytesFor(width int64) int64 { return (width + 7) / 8 }

// naturalShape aligns to the next power of two, unless the table lists this very width.
func naturalShape(width int64, table map[int64]int64) shape {
	s := shape{store: bytesFor(width), align: table[width]}
	if s.align == 0 {
		s.align = 1 << bits.Len64(uint64(max(s.store, 1)-1))
	}
	return s
}

// intAlign uses the next listed width, or else the widest.
func (l *Layout) intAlign(width int64) int64 {
	widths := slices.Sorted(maps.Keys(l.ints))
	i, _ := slices.BinarySearch(widths, width)
	return l.ints[widths[min(i, len(widths)-1)]]
}

// parseLayout reads a "target datalayout" string over LLVM's defaults.
func parseLayout(spec string) (*Layout, error) {
	if len(spec) > maxLayoutText {
		return nil, fmt.Errorf("the data layout is longer than the limit of %d bytes", maxLayoutText)
	}
	l := &Layout{
		pointers:    map[int]shape{0: {store: 8, align: 8}},
		ints:        map[int64]int64{1: 1, 8: 1, 16: 2, 32: 4, 64: 4},
		floats:      map[int64]int64{},
		vectors:     map[int64]int64{},
		structAlign: 1,
		shapes:      map[*Type]shape{},
	}
	for _, item := range strings.Split(spec, "-") {
		if item != "" && !l.apply(item) {
			return nil, fmt.Errorf("malformed item %q in the data layout", item)
		}
	}
	l.PointerSize = l.pointers[0].store
	return l, nil
}

// apply takes one item such as "i64:64" or "p270:32:32", and reports whether it is well formed.
func (l *Layout) apply(item string) bool {
	if !strings.Contains("pifva", item[:1]) {
		l.BigEndian = item == "E" || l.BigEndian && item != "e"
		return true // mangling, native widths and the like do not affect sizes
	}
	var n [3]int64
	for i, field := range strings.Split(item[1:], ":") {
		v, err := strconv.ParseUint("0"+field, 10, 24)
		if err != nil {
			return false
		}
		if i < len(n) {
			n[i] = int64(v)
		}
	}
	switch item[0] {
	case 'p':
		l.pointers[int(n[0])] = shape{store: n[1] / 8, align: n[2] / 8}
		return isByteAlign(n[1]) && n[1] <= 128 && isByteAlign(n[2])
	case 'a':
		l.structAlign = max(n[1]/8, 1)
		return n[1] == 0 || isByteAlign(n[1])
	case 'i':
		l.ints[n[0]] = n[1] / 8
	case 'f':
		l.floats[n[0]] = n[1] / 8
	case 'v':
		l.vectors[n[0]] = n[1] / 8
	}
	return isByteAlign(n[1])
}

func isByteAlign(width int64) bool { return width >= 8 && width&(width-1) == 0 }
