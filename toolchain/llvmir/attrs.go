package llvmir

import "maps"

type attr struct{ name, value string }

var (
	typedAttrs = words("byval sret elementtype byref inalloca preallocated")
	// Any other word on the line reads as an attribute, so that new LLVM attributes need no change here.
	endOfAttrs = words(`true false null none undef poison zeroinitializer splat c asm blockaddress
		dso_local_equivalent no_cfi ptrauth addrspace section partition comdat gc prefix prologue personality`)
)

func (p *parser) atAttr() bool {
	word := p.tok.text
	switch {
	case p.tok.lineStart:
		return false
	case p.tok.kind == tokWord:
		return word[0] >= 'a' && !endOfAttrs.has(word) && !isTypeWord(word) && operations[word] == nil
	}
	return p.tok.kind == tokString || p.tok.kind == tokHash
}

// attrs = { word [ "(" text ")" | "=" word ] | "align" number | string [ "=" string ] | "#" number }
func (p *parser) attrs() (result ParamAttrs) {
	if !p.atAttr() {
		return result
	}
	start := p.tok.offset
	var groups []token
	p.attrBuffer = p.attrBuffer[:0]
	for p.atAttr() {
		if p.tok.kind != tokHash {
			p.attrBuffer = append(p.attrBuffer, p.attr(&result))
		} else if groups = append(groups, p.next()); len(groups) > 1 {
			failAt(groups[1].offset, "only one attribute group may be named")
		}
	}
	text := p.src[start:p.prevEnd]
	if result.Attrs = p.attrSets[text]; result.Attrs != nil {
		return result
	}
	result.Attrs = Attrs{}
	for _, name := range groups {
		group, ok := p.attrGroups[name.text]
		if !ok {
			failAt(name.offset, "attribute group #%s is not defined", name.text)
		}
		maps.Copy(result.Attrs, group)
	}
	for _, a := range p.attrBuffer {
		result.Attrs[a.name] = a.value
	}
	p.attrSets[text] = result.Attrs
	if p.indexed {
		p.noteAttrs(result.Attrs)
	}
	return result
}

func (p *parser) attr(owner *ParamAttrs) attr {
	name := p.next()
	a := attr{name: name.text}
	switch isWord := name.kind == tokWord; {
	case p.accept("="):
		if p.tok.kind != tokString && p.tok.kind != tokWord {
			p.expected("an attribute's value")
		}
		a.value = p.next().text
	case isWord && typedAttrs.has(a.name):
		start := p.end
		p.expect("(")
		owner.Type = p.typ()
		a.value = p.src[start:p.prevEnd]
		p.expect(")")
	case isWord && p.at("("):
		a.value = p.group()
	case isWord && a.name == "align":
		a.value = p.tok.text
		p.alignment()
	}
	return a
}

func (p *parser) alignment() int64 {
	start := p.tok.offset
	n := p.number("an alignment", maxAlign)
	if n == 0 || n&(n-1) != 0 {
		failAt(start, "alignment %d is not a power of two", n)
	}
	return n
}

// attr-group = "attributes" "#" number "=" "{" attrs "}"
func (p *parser) attrGroup() {
	p.expect("attributes")
	name := p.take(tokHash, "the number of an attribute group")
	p.expect("=")
	p.expect("{")
	start := p.prevEnd
	if p.attrGroups[name] = p.attrs().Attrs; p.patcher != nil {
		p.patcher.groups[name] = span{start, p.prevEnd}
	}
	p.expect("}")
}
