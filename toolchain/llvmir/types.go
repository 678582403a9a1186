package llvmir

import (
	"encoding/binary"
	"fmt"
	"math"
	"strconv"
	"strings"
)

var simpleTypes = map[string]TypeKind{
	"void": Void, "half": Half, "bfloat": BFloat, "float": Float, "double": Double,
	"x86_fp80": X86FP80, "fp128": FP128, "label": Label, "metadata": Metadata,
	"token": Exotic, "x86_mmx": Exotic, "x86_amx": Exotic, "ppc_fp128": Exotic,
}

// String returns the type in LLVM's syntax.
func (t *Type) String() string {
	switch t.Kind {
	case Int:
		return "i" + strconv.Itoa(t.Bits)
	case Pointer:
		if t.AddrSpace != 0 {
			return fmt.Sprintf("ptr addrspace(%d)", t.AddrSpace)
		}
		return "ptr"
	case Vector:
		return fmt.Sprintf("<%d x %s>", t.Len, t.Elem)
	case Array:
		return fmt.Sprintf("[%d x %s]", t.Len, t.Elem)
	case Struct:
		return t.structString()
	case Func:
		return fmt.Sprintf("%s (%s)", t.Elem, t.fieldList())
	case Exotic:
		return t.Name
	}
	for name, kind := range simpleTypes {
		if kind == t.Kind {
			return name
		}
	}
	return fmt.Sprintf("<kind %d>", t.Kind)
}

func (t *Type) structString() string {
	if t.Name != "" {
		return "%" + t.Name
	}
	body := "{}"
	if len(t.Fields) > 0 {
		body = "{ " + t.fieldList() + " }"
	}
	if t.Packed {
		return "<" + body + ">"
	}
	return body
}

func (t *Type) fieldList() string {
	var names []string
	for _, f := range t.Fields {
		names = append(names, f.String())
	}
	if t.Variadic {
		names = append(names, "...")
	}
	return strings.Join(names, ", ")
}

// scalar returns a vector's element type, and any other type itself.
func (t *Type) scalar() *Type {
	if t.Kind == Vector {
		return t.Elem
	}
	return t
}

// lanes returns the length of a vector, and 0 for any other type.
func (t *Type) lanes() int64 {
	if t.Kind == Vector {
		return t.Len
	}
	return 0
}

// isData reports whether memory or a register can hold the type.
func (t *Type) isData() bool {
	return t.Kind != Void && t.Kind != Func && t.Kind != Label && t.Kind != Metadata
}

// member returns the type of element i of a struct, array or vector, or nil if there is none.
func (t *Type) member(i int64) *Type {
	switch {
	case t.Kind == Struct && i < int64(len(t.Fields)):
		return t.Fields[i]
	case (t.Kind == Array || t.Kind == Vector) && i < t.Len:
		return t.Elem
	}
	return nil
}

// typeKey is a comparable form of Type.
type typeKey struct {
	kind         TypeKind
	marked       bool // packed or variadic
	number       int64
	elem         *Type
	name, fields string
}

// intern returns the module's one copy of t.
func (p *parser) intern(t Type) *Type {
	ids := make([]byte, 0, 32)
	for _, f := range t.Fields {
		ids = binary.AppendUvarint(ids, uint64(f.id))
		t.depth = max(t.depth, f.depth+1)
	}
	key := typeKey{t.Kind, t.Packed || t.Variadic, t.Len + int64(t.Bits+t.AddrSpace), t.Elem, t.Name, string(ids)}
	if known := p.types[key]; known != nil {
		return known
	}
	if t.Elem != nil {
		t.depth = max(t.depth, t.Elem.depth+1)
	}
	if t.depth > maxNesting {
		p.fail("types nest deeper than the limit of %d", maxNesting)
	}
	fresh := new(Type)
	*fresh = t
	fresh.id = len(p.types)
	if p.module.Layout.Size(fresh) >= tooLarge {
		p.fail("the type is too large: the limit is %d bytes", int64(tooLarge-1))
	}
	p.types[key] = fresh
	return fresh
}

func (p *parser) pointerType(addrSpace int) *Type {
	return p.intern(Type{Kind: Pointer, AddrSpace: addrSpace})
}

// withLanes returns a vector of elem, or elem itself for 0 lanes.
func (p *parser) withLanes(elem *Type, lanes int64) *Type {
	if lanes == 0 {
		return elem
	}
	return p.intern(Type{Kind: Vector, Len: lanes, Elem: elem})
}

func isTypeWord(word string) bool {
	_, simple := simpleTypes[word]
	return simple || word == "ptr" || word == "target" || len(word) > 1 && word[0] == 'i' && isDigit(word[1])
}

// typ = base-type [ "(" parameter-types ")" ]
func (p *parser) typ() *Type {
	p.enter(maxNesting)
	t := p.baseType()
	if p.at("*") {
		p.fail("typed pointers are not supported: use clang 16 or later")
	}
	if p.accept("(") {
		fn := Type{Kind: Func, Elem: t}
		p.list(")", func() {
			if fn.Variadic = p.accept("..."); !fn.Variadic {
				fn.Fields = append(fn.Fields, p.parameterType())
			}
		})
		t = p.intern(fn)
	}
	p.leave()
	return t
}

func (p *parser) dataType() *Type {
	start := p.tok.offset
	t := p.typ()
	if !t.isData() {
		failAt(start, "expected the type of a value, found %s", t)
	}
	return t
}

func (p *parser) parameterType() *Type {
	if p.at("metadata") {
		return p.baseType()
	}
	return p.dataType()
}

func (p *parser) baseType() *Type {
	start := p.tok.offset
	switch {
	case p.tok.kind == tokLocal:
		return p.namedType(p.next())
	case p.accept("ptr"):
		if p.at("addrspace") {
			return p.pointerType(p.addrSpace())
		}
		return p.ptr
	case p.accept("target"):
		p.group()
		return p.intern(Type{Kind: Exotic, Name: p.src[start:p.prevEnd]})
	case p.tok.kind == tokWord && isTypeWord(p.tok.text):
		return p.wordType()
	case p.accept("["):
		t := Type{Kind: Array, Len: p.number("an array length", math.MaxInt64)}
		p.expect("x")
		t.Elem = p.dataType()
		p.expect("]")
		return p.intern(t)
	case p.at("<") && p.peek().text != "{":
		return p.vectorType()
	case p.at("<") || p.at("{"):
		return p.intern(p.structBody())
	}
	p.expected("a type")
	return nil
}

func (p *parser) wordType() *Type {
	word := p.tok.text
	t := p.wordTypes[word]
	if t == nil {
		switch kind, simple := simpleTypes[word]; {
		case kind == Exotic:
			t = p.intern(Type{Kind: Exotic, Name: word})
		case simple:
			t = p.intern(Type{Kind: kind})
		default:
			width, err := strconv.Atoi(word[1:])
			if err != nil || width < 1 || width > maxIntBits {
				p.expected(fmt.Sprintf("an integer type of 1 to %d bits", maxIntBits))
			}
			t = p.intern(Type{Kind: Int, Bits: width})
		}
		p.wordTypes[word] = t
	}
	p.next()
	return t
}

// addr-space = [ "addrspace" "(" number ")" ]
func (p *parser) addrSpace() int {
	if !p.accept("addrspace") {
		return 0
	}
	p.expect("(")
	n := p.number("an address space", 1<<24-1)
	p.expect(")")
	return int(n)
}

// vector-type = "<" [ "vscale" "x" ] number "x" type ">"
func (p *parser) vectorType() *Type {
	start := p.next().offset
	scalable := p.accept("vscale")
	if scalable {
		p.expect("x")
	}
	lanes := p.number("a vector length", maxLanes)
	p.expect("x")
	elem := p.dataType()
	p.expect(">")
	if lanes == 0 || elem.Kind == Vector || p.module.Layout.width(elem) == 0 {
		failAt(start, "a vector must hold at least one integer, floating-point number or pointer")
	}
	if scalable {
		return p.intern(Type{Kind: Exotic, Name: p.src[start:p.prevEnd]})
	}
	return p.withLanes(elem, lanes)
}

// struct-body = "{" types "}" | "<" "{" types "}" ">"
func (p *parser) structBody() Type {
	t := Type{Kind: Struct, Packed: p.accept("<")}
	p.expect("{")
	p.list("}", func() { t.Fields = append(t.Fields, p.dataType()) })
	if t.Packed {
		p.expect(">")
	}
	return t
}

// namedType reads a definition on first use. A type that contains itself meets the nesting limit.
func (p *parser) namedType(use token) *Type {
	if t := p.namedTypes[use.text]; t != nil {
		return t
	}
	offset, ok := p.typeLines[use.text]
	if !ok {
		failAt(use.offset, "type %%%s is not defined", use.text)
	}
	resume := p.lexer
	p.seek(offset)
	p.next()
	p.expect("=")
	p.expect("type")
	t := Type{Kind: Struct, Opaque: true}
	if !p.accept("opaque") {
		t = p.structBody()
	}
	t.Name = use.text
	p.namedTypes[use.text] = p.intern(t)
	p.lexer = resume
	return p.namedTypes[use.text]
}
