package llvmir

import (
	"fmt"
	"strconv"
	"strings"
)

// SourceKind classifies a SourceType.
type SourceKind uint8

// The kinds of source type.
const (
	OtherType SourceKind = iota
	VoidType
	IntegerType // with enums and bool
	PointerType
	ArrayType
	StructType
	UnionType
)

// A SourceType is a C type as debug information describes it, without its qualifiers.
type SourceType struct {
	Kind     SourceKind
	Names    []string // of a struct or union: its tag, if any, and then its typedefs
	Size     int64    // in bytes; 0 if the type is incomplete
	Signed   bool
	Elem     *SourceType // PointerType, ArrayType
	Members  []*SourceMember
	Declared bool // it is a struct or union with no definition
}

// A SourceMember is a member of a struct or union.
type SourceMember struct {
	Name            string // "" for an anonymous struct or union
	Type            *SourceType
	BitOffset, Bits int64
	Tags            []string // from btf_decl_tag attributes
}

// A typeReader reads the nodes that describe types.
type typeReader struct {
	src   string
	lines map[string]int // offsets of definitions
	types map[string]*SourceType
}

// A typeNode holds the last token of each item, by its label or in order.
type typeNode struct {
	labelled map[string]token
	items    []token
	text     string
}

func (n typeNode) number(label string) int64 {
	value, _ := strconv.ParseInt(n.labelled[label].text, 10, 64) // one that is left out is 0
	return value
}

func (r *typeReader) node(ref token) typeNode {
	n := typeNode{labelled: map[string]token{}}
	offset, ok := r.lines[ref.text]
	if ref.kind != tokMeta || !ok {
		return n
	}
	n.text = r.src[offset:lineEnd(r.src, offset)]
	l := lexer{src: n.text}
	for l.seek(0); l.tok.kind != tokEOF && !l.at("(") && !l.at("{"); {
		l.next()
	}
	closing := map[string]string{"(": ")", "{": "}"}[l.next().text]
	l.list(closing, func() {
		if l.tok.kind == tokLabel {
			label := l.next().text
			n.labelled[label] = l.metadataItem(closing)
		} else {
			n.items = append(n.items, l.metadataItem(closing))
		}
	})
	return n
}

func (r *typeReader) typeOf(ref token) *SourceType {
	if ref.kind != tokMeta {
		return &SourceType{Kind: VoidType}
	} else if known := r.types[ref.text]; known != nil {
		return known
	}
	n := r.node(ref)
	t := &SourceType{Size: n.number("size") / 8}
	base, name := n.labelled["baseType"], n.labelled["name"].text
	switch tag := strings.TrimPrefix(n.labelled["tag"].text, "DW_TAG_"); tag {
	case "typedef", "const_type", "volatile_type", "restrict_type":
		// A struct may reach its own typedef through a member, so this can be done by the time it returns.
		if t = r.typeOf(base); tag == "typedef" && t.Kind >= StructType && r.types[ref.text] == nil {
			t.Names = append(t.Names, name)
		}
	case "pointer_type":
		t.Kind, r.types[ref.text] = PointerType, t
		t.Elem = r.typeOf(base)
	case "array_type":
		if !strings.Contains(n.text, "DIFlagVector") {
			t.Kind, r.types[ref.text] = ArrayType, t
			t.Elem = r.rowOf(r.typeOf(base), r.node(n.labelled["elements"]).items)
		}
	case "structure_type", "union_type":
		if t.Kind, t.Declared, r.types[ref.text] = StructType, strings.Contains(n.text, "DIFlagFwdDecl"), t; tag == "union_type" {
			t.Kind = UnionType
		}
		if name != "" {
			t.Names = []string{name}
		}
		t.Members = r.members(n)
	case "enumeration_type":
		t.Kind, t.Signed = IntegerType, r.typeOf(base).Signed
	case "", "base_type":
		encoding := strings.TrimSuffix(strings.TrimPrefix(n.labelled["encoding"].text, "DW_ATE_"), "_char")
		if t.Signed = encoding == "signed"; t.Signed || encoding == "unsigned" || encoding == "boolean" {
			t.Kind = IntegerType
		}
	}
	r.types[ref.text] = t
	return t
}

// rowOf returns what the first index of an array selects. One node describes all of its dimensions.
func (r *typeReader) rowOf(elem *SourceType, dimensions []token) *SourceType {
	for i := len(dimensions) - 1; i > 0; i-- {
		elem = &SourceType{Kind: ArrayType, Elem: elem, Size: elem.Size * max(r.node(dimensions[i]).number("count"), 0)}
	}
	return elem
}

func (r *typeReader) members(record typeNode) (members []*SourceMember) {
	for _, ref := range r.node(record.labelled["elements"]).items {
		n := r.node(ref)
		if n.labelled["tag"].text != "DW_TAG_member" {
			continue
		}
		m := &SourceMember{Name: n.labelled["name"].text, Type: r.typeOf(n.labelled["baseType"]), BitOffset: n.number("offset"), Bits: n.number("size")}
		for _, annotation := range r.node(n.labelled["annotations"]).items {
			if pair := r.node(annotation).items; len(pair) == 2 {
				m.Tags = append(m.Tags, pair[1].text)
			}
		}
		members = append(members, m)
	}
	return members
}

// Records returns the structs and unions that the module's debug information defines.
func (e *Patcher) Records() (records []*SourceType, err error) {
	defer func() {
		switch failure := recover().(type) {
		case nil:
		case syntaxError:
			err = fmt.Errorf("%s: %s", e.name, failure.text)
		default:
			panic(failure)
		}
	}()
	r := typeReader{src: e.text, lines: map[string]int{}, types: map[string]*SourceType{}}
	var roots []token
	for offset := 0; offset < len(e.text); offset = lineEnd(e.text, offset) + 1 {
		if name, node, ok := strings.Cut(e.text[offset:lineEnd(e.text, offset)], " = "); ok && e.text[offset] == '!' {
			r.lines[name[1:]] = offset
			if node = strings.TrimPrefix(node, "distinct "); strings.HasPrefix(node, "!DICompositeType") || strings.HasPrefix(node, "!DIDerivedType(tag: DW_TAG_typedef") {
				roots = append(roots, token{kind: tokMeta, text: name[1:]})
			}
		}
	}
	listed := map[*SourceType]bool{}
	for _, ref := range roots {
		if t := r.typeOf(ref); t.Kind >= StructType && !t.Declared && !listed[t] {
			records, listed[t] = append(records, t), true
		}
	}
	return records, nil
}
