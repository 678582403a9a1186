package llvmir

import (
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"
)

type scalarKey struct {
	ty   *Type
	text string
}

// typed-value = type value
func (p *parser) typedValue() Value { return p.value(p.dataType()) }

// value reads an operand of type t.
func (p *parser) value(t *Type) (v Value) {
	start := p.tok.offset
	if p.tok.kind == tokLocal && p.body != nil {
		v = p.local(p.next(), t)
	} else {
		v = p.constant(t)
	}
	if p.patcher != nil && p.body != nil && !p.at("(") { // which follows a callee
		p.layout.operands = append(p.layout.operands, operand{v, span{start, p.prevEnd}})
	}
	return v
}

func (p *parser) typedConstant() Value { return p.constant(p.dataType()) }

func (p *parser) constant(t *Type) Value {
	start := p.tok.offset
	p.enter(maxNesting)
	v := p.uncheckedConstant(t)
	p.leave()
	if v.Type() != t {
		failAt(start, "expected a constant of type %s, found one of type %s", t, v.Type())
	}
	return v
}

func (p *parser) uncheckedConstant(t *Type) Value {
	switch {
	case p.tok.kind == tokGlobal:
		return p.globalOfType(p.next(), t)
	case p.at("{") || p.at("[") || p.at("<"):
		return p.aggregate(t)
	case p.tok.kind != tokWord:
		p.expected("a constant")
	case p.accept("dso_local_equivalent"), p.accept("no_cfi"):
		return p.constant(t)
	case p.accept("c"):
		bytes := []byte(p.str())
		i8 := p.intern(Type{Kind: Int, Bits: 8})
		return &Const{Kind: ConstBytes, Bytes: bytes, Ty: p.intern(Type{Kind: Array, Len: int64(len(bytes)), Elem: i8})}
	case p.accept("splat"):
		return p.splat(t)
	case p.accept("blockaddress"):
		return p.blockAddress()
	case operations[p.tok.text] != nil:
		return p.constantExpr()
	}
	key := scalarKey{t, p.tok.text}
	c := p.scalars[key]
	if c == nil {
		if c = scalarConstant(t, key.text); c == nil {
			p.expected("a constant of type " + t.String())
		}
		p.scalars[key] = c
	}
	p.next()
	return c
}

// scalarConstant returns the constant that one word spells, or nil.
func scalarConstant(t *Type, word string) *Const {
	c := &Const{Ty: t}
	switch {
	case word == "undef" || word == "poison":
		c.Kind = ConstUndef
		return c
	case word == "zeroinitializer", word == "null" && t.Kind == Pointer, word == "none" && t.Kind == Exotic:
		c.Kind = ConstZero
		return c
	case t.Kind == Int:
		c.Kind, c.Bits = ConstInt, intBits(word, t.Bits)
	default:
		c.Kind, c.Bits = ConstFloat, floatEncoding(word, t.Kind)
	}
	if c.Bits == nil {
		return nil
	}
	return c
}

func intBits(word string, width int) *big.Int {
	switch {
	case width == 1 && word == "true":
		return big.NewInt(1)
	case width == 1 && word == "false":
		return new(big.Int)
	case len(word) > width/3+2: // before converting, which takes quadratic time
		return nil
	}
	n, ok := new(big.Int).SetString(word, 10)
	if !ok || n.BitLen() > width {
		return nil
	}
	if n.Sign() < 0 {
		n.Add(n, new(big.Int).Lsh(big.NewInt(1), uint(width)))
	}
	return n
}

// Formats other than float and double are written as their encoding, behind a letter.
var hexFloatPrefixes = map[TypeKind]string{Half: "0xH", BFloat: "0xR", X86FP80: "0xK", FP128: "0xL"}

func floatEncoding(word string, kind TypeKind) *big.Int {
	if kind == Float || kind == Double {
		encoding, ok := doubleEncoding(word)
		if !ok {
			return nil
		}
		if kind == Float {
			encoding = uint64(narrowToFloat(encoding))
		}
		return new(big.Int).SetUint64(encoding)
	}
	prefix, isFloat := hexFloatPrefixes[kind]
	digits, ok := strings.CutPrefix(word, prefix)
	if !isFloat || !ok || int64(len(digits))*4 != floatBits[kind] || strings.ContainsAny(digits, "+-") {
		return nil
	}
	if kind == FP128 { // the low half is written first
		digits = digits[16:] + digits[:16]
	}
	n, _ := new(big.Int).SetString(digits, 16)
	return n
}

func doubleEncoding(word string) (uint64, bool) {
	if digits, ok := strings.CutPrefix(word, "0x"); ok {
		encoding, err := strconv.ParseUint(digits, 16, 64)
		return encoding, err == nil
	}
	f, err := strconv.ParseFloat(word, 64)
	return math.Float64bits(f), err == nil
}

// narrowToFloat undoes LLVM's printing of a float as a double. A NaN is narrowed by hand,
// because the hardware would make a signalling one quiet.
func narrowToFloat(double uint64) uint32 {
	if f := math.Float64frombits(double); !math.IsNaN(f) {
		return math.Float32bits(float32(f))
	}
	return uint32(double>>63)<<31 | 0xff<<23 | uint32(double>>29)&(1<<23-1)
}

// aggregate = "[" constants "]" | "<" constants ">" | "{" constants "}" | "<" "{" constants "}" ">"
func (p *parser) aggregate(t *Type) *Const {
	brackets, count := "{}", int64(len(t.Fields))
	switch {
	case t.Kind == Array:
		brackets, count = "[]", t.Len
	case t.Kind == Vector:
		brackets, count = "<>", t.Len
	case t.Kind != Struct:
		p.expected("a constant of type " + t.String())
	case t.Packed:
		p.expect("<")
	}
	c := &Const{Kind: ConstAggregate, Ty: t}
	start := p.tok.offset
	p.expect(brackets[:1])
	p.list(brackets[1:], func() {
		offset, i := p.tok.offset, int64(len(c.Elems))
		elem := p.typedConstant()
		if i < count && elem.Type() != t.member(i) {
			failAt(offset, "expected an element of type %s, found %s", t.member(i), elem.Type())
		}
		c.Elems = append(c.Elems, elem)
	})
	if int64(len(c.Elems)) != count {
		failAt(start, "expected %d elements, found %d", count, len(c.Elems))
	}
	if t.Packed {
		p.expect(">")
	}
	return c
}

// splat = "splat" "(" typed-constant ")"
func (p *parser) splat(t *Type) *Const {
	p.expect("(")
	elem := p.typedConstant()
	if t.Kind != Exotic && (t.Kind != Vector || elem.Type() != t.Elem) {
		p.fail("a splat of %s cannot have type %s", elem.Type(), t)
	}
	if p.splatLanes += t.Len; p.splatLanes > maxSplatLanes {
		p.fail("the module's splats exceed the limit of %d elements", maxSplatLanes)
	}
	p.expect(")")
	return &Const{Kind: ConstAggregate, Ty: t, Elems: slices.Repeat([]Value{elem}, int(t.Len))}
}

// block-address = "blockaddress" "(" global "," local ")"
func (p *parser) blockAddress() *Const {
	p.expect("(")
	name := p.tok
	p.take(tokGlobal, "the name of a function")
	p.expect(",")
	c := &Const{Kind: ConstBlock, Ty: p.ptr, Block: p.blockRef(p.global(name))}
	p.expect(")")
	return c
}

// constant-expr = operation flags [ predicate ] "(" [ type "," ] typed-constants [ "to" type ] ")"
func (p *parser) constantExpr() *Const {
	start := p.tok.offset
	in := &Instr{Op: p.tok.text}
	op := operations[in.Op]
	if op.constArgs == 0 {
		p.expected("a constant")
	}
	p.next()
	p.flags(in)
	p.predicate(in)
	p.expect("(")
	if in.Op == "getelementptr" {
		in.Elem = p.dataType()
		p.expect(",")
	}
	for more := true; more; more = p.accept(",") {
		in.Args = append(in.Args, p.typedConstant())
	}
	if casts[in.Op] != nil {
		p.expect("to")
		in.Ty = p.dataType()
	}
	p.expect(")")
	if op.constArgs != anyNumber && len(in.Args) != op.constArgs {
		failAt(start, "%s takes %d operands, not %d", in.Op, op.constArgs, len(in.Args))
	}
	p.check(op, in, start)
	return &Const{Kind: ConstExpr, Ty: in.Ty, Expr: in}
}
