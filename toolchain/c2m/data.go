package c2m

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/big"
	"slices"

	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

// maxZeroRun is the longest run of zeros that stays inside a chunk.
const maxZeroRun = 32

// An image collects the initial value of a global, in rising order of offsets.
type image struct {
	chunks []mswasm.Chunk
	start  int64 // of open
	open   []byte

	of       *llvmir.Global
	relative []mswasm.Attr
}

func (im *image) close() {
	if len(im.open) > 0 {
		im.chunks = append(im.chunks, mswasm.Chunk{Offset: uint64(im.start), Bytes: string(im.open), Symbol: mswasm.NoSymbol})
	}
	im.open = im.open[:0]
}

func (im *image) write(offset int64, data []byte) {
	if data = bytes.TrimRight(data, "\x00"); len(data) == 0 {
		return
	}
	gap := offset - im.start - int64(len(im.open))
	if len(im.open) == 0 || gap > maxZeroRun {
		im.close()
		im.start, gap = offset, 0
	}
	im.open = append(append(im.open, make([]byte, gap)...), data...)
}

func (t *translator) initialise(g *llvmir.Global, s *mswasm.Symbol) {
	im := image{of: g}
	if entries := relativeEntries(g); entries != nil {
		t.relative[g] = true
		s.Size, s.Align = uint64(len(entries)*t.word.Bytes()), uint64(t.word.Bytes())
		for i, entry := range entries {
			t.flatten(&im, int64(i*t.word.Bytes()), entry)
		}
	} else {
		s.Size = uint64(t.layout.Size(g.ValueType))
		s.Align = max(s.Align, 1)
		if g.Align == 0 {
			s.Align = uint64(t.layout.Align(g.ValueType))
		}
		t.flatten(&im, 0, g.Init)
	}
	im.close()
	s.Chunks, s.Attrs = im.chunks, append(s.Attrs, im.relative...)
}

// relativeEntries returns the targets of a table that the optimiser has turned into 32-bit distances
// from its own start, which C cannot express. It returns nil for any other global.
func relativeEntries(g *llvmir.Global) []llvmir.Value {
	table, ok := g.Init.(*llvmir.Const)
	if !ok || g.ValueType.Kind != llvmir.Array {
		return nil
	}
	var entries []llvmir.Value
	for _, entry := range table.Elems {
		difference := operands(operands(entry, "trunc")[0], "sub")
		if operands(difference[1], "ptrtoint")[0] != llvmir.Value(g) {
			return nil
		}
		entries = append(entries, difference[0])
	}
	return entries
}

// operands returns those of a constant expression of one kind, and nils for anything else.
func operands(v llvmir.Value, op string) []llvmir.Value {
	if c, ok := v.(*llvmir.Const); ok && c.Kind == llvmir.ConstExpr && c.Expr.Op == op {
		return c.Expr.Args
	}
	return []llvmir.Value{nil, nil}
}

func littleEndian(n *big.Int, size int) []byte {
	data := n.FillBytes(make([]byte, max(size, (n.BitLen()+7)/8)))
	slices.Reverse(data)
	return data[:size]
}

func (t *translator) flatten(im *image, offset int64, v llvmir.Value) {
	ty := v.Type()
	c, ok := v.(*llvmir.Const)
	if !ok || c.Kind == llvmir.ConstExpr || c.Kind == llvmir.ConstBlock {
		t.flattenAddress(im, offset, v)
		return
	}
	switch c.Kind {
	case llvmir.ConstInt, llvmir.ConstFloat:
		im.write(offset, littleEndian(c.Bits, int(t.layout.StoreSize(ty))))
	case llvmir.ConstBytes:
		im.write(offset, c.Bytes)
	case llvmir.ConstAggregate:
		if isMask(ty) {
			t.refuse("an initialised vector of booleans")
		}
		for i, elem := range c.Elems {
			if ty.Kind == llvmir.Struct {
				t.flatten(im, offset+t.layout.Offset(ty, i), elem)
			} else {
				t.flatten(im, offset+int64(i)*t.layout.Size(ty.Elem), elem)
			}
		}
	}
}

func (t *translator) flattenAddress(im *image, offset int64, v llvmir.Value) {
	// The records of -fprofile-instr-generate hold the distance to their counters.
	if difference := operands(v, "sub"); operands(difference[1], "ptrtoint")[0] == llvmir.Value(im.of) && im.of.Section != "" {
		v, im.relative = difference[0], append(im.relative, mswasm.Attr{Name: mswasm.Relative, Value: fmt.Sprint(offset)})
	}
	a, size := t.evaluate(v), t.layout.StoreSize(v.Type())
	switch {
	case a.symbol == mswasm.NoSymbol && size <= 8:
		im.write(offset, binary.LittleEndian.AppendUint64(nil, uint64(a.addend))[:size])
	case a.symbol != mswasm.NoSymbol && size == t.layout.PointerSize:
		im.close()
		im.chunks = append(im.chunks, mswasm.Chunk{Offset: uint64(offset), Symbol: a.symbol, Addend: uint64(a.addend)})
	default:
		t.refuse("an initialiser that holds an address in %d bytes", size)
	}
}

// An address is a number that the linker can work out.
type address struct {
	symbol int
	addend int64
}

func (t *translator) evaluate(v llvmir.Value) address {
	if g, ok := v.(*llvmir.Global); ok {
		return address{t.symbol(g), 0}
	}
	c, ok := v.(*llvmir.Const)
	if !ok {
		t.refuse("an initialiser that is not constant")
	}
	if n, ok := intConstant(c); ok {
		return address{mswasm.NoSymbol, n}
	}
	if c.Kind == llvmir.ConstBlock {
		return address{mswasm.NoSymbol, int64(t.label(c.Block))}
	}
	if c.Kind != llvmir.ConstExpr {
		t.refuse("an initialiser of type %v", c.Ty)
	}
	a := t.evaluate(c.Expr.Args[0])
	switch c.Expr.Op {
	case "bitcast", "inttoptr", "ptrtoint", "ptrtoaddr", "trunc":
		return a
	case "getelementptr":
		if offset, terms := t.gepOffset(c.Expr); len(terms) == 0 {
			return address{a.symbol, a.addend + offset}
		}
	case "add":
		if b := t.evaluate(c.Expr.Args[1]); min(a.symbol, b.symbol) == mswasm.NoSymbol {
			return address{max(a.symbol, b.symbol), a.addend + b.addend}
		}
	case "sub":
		if b := t.evaluate(c.Expr.Args[1]); b.symbol == a.symbol {
			return address{mswasm.NoSymbol, a.addend - b.addend}
		} else if b.symbol == mswasm.NoSymbol {
			return address{a.symbol, a.addend - b.addend}
		}
	}
	t.refuse("an initialiser that applies %s to addresses", c.Expr.Op)
	return a
}

// intConstant returns a scalar integer constant of up to 64 bits, sign-extended. Null counts as 0.
func intConstant(v llvmir.Value) (int64, bool) {
	c, ok := v.(*llvmir.Const)
	switch {
	case !ok || c.Ty.Kind != llvmir.Int && c.Ty.Kind != llvmir.Pointer || c.Ty.Bits > 64:
		return 0, false
	case c.Kind == llvmir.ConstInt:
		return int64(c.Bits.Uint64()<<(64-c.Ty.Bits)) >> (64 - c.Ty.Bits), true
	}
	return 0, c.Kind == llvmir.ConstZero || c.Kind == llvmir.ConstUndef
}

// label returns the number that stands for a label's address. A computed goto is a switch on it.
func (t *translator) label(b *llvmir.Block) uint64 {
	if t.labels[b] == 0 {
		t.labels[b] = uint64(len(t.labels) + 1)
	}
	return t.labels[b]
}
