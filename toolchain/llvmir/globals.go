package llvmir

import (
	"strconv"
	"strings"
)

var (
	linkages = words(`private internal available_externally linkonce weak common appending extern_weak
		linkonce_odr weak_odr`)
	ignoredPrefixes = words("default dso_preemptable dllimport dllexport local_unnamed_addr externally_initialized")
	// Conventions whose names do not end in "cc".
	otherCallConvs = words("ptx_kernel ptx_device spir_func spir_kernel amdgpu_kernel aarch64_vector_pcs aarch64_sve_vector_pcs")
	tlsModels      = words("localdynamic initialexec localexec")
)

// global returns the global that the token names, which may be defined later.
func (p *parser) global(name token) *Global {
	g := p.globals[name.text]
	if g == nil {
		g = &Global{Name: name.text}
		p.globals[name.text] = g
		p.globalUses = append(p.globalUses, use[*Global]{g, name.offset})
	}
	return g
}

// globalOfType also checks that all mentions of the global agree on its address space.
func (p *parser) globalOfType(name token, t *Type) *Global {
	g := p.global(name)
	if t.Kind != Pointer || g.Ty != nil && g.Ty != t {
		failAt(name.offset, "@%s cannot have type %s", g.Name, t)
	}
	g.Ty = t
	return g
}

// define fills the named global with what has been read of it so far.
func (p *parser) define(name token, header Global) *Global {
	g := p.globalOfType(name, header.Ty)
	if p.defined[g] {
		failAt(name.offset, "@%s is defined twice", g.Name)
	}
	p.defined[g] = true
	header.Name = g.Name
	*g = header
	return g
}

// prefixes reads linkage, visibility and the like, and reports whether they make a variable a mere declaration.
func (p *parser) prefixes(g *Global) (declared bool) {
	for {
		switch {
		case p.accept("external"):
			declared = true
		case p.atAny(linkages):
			g.Linkage = p.next().text
			declared = g.Linkage == "extern_weak"
		case p.at("hidden") || p.at("protected"):
			g.Visibility = p.next().text
		case p.accept("dso_local"):
			g.DSOLocal = true
		case p.accept("unnamed_addr"):
			g.UnnamedAddr = true
		case p.accept("thread_local"):
			g.TLS = p.tlsModel()
		case p.at("addrspace"):
			g.Ty = p.pointerType(p.addrSpace())
		case p.atAny(ignoredPrefixes):
			p.noteWord(Property)
		default:
			// LLVM does not print dso_local where it is implied.
			g.DSOLocal = g.DSOLocal || g.Linkage == "private" || g.Linkage == "internal" ||
				g.Visibility != "" && g.Linkage != "extern_weak"
			return declared
		}
	}
}

func (p *parser) tlsModel() string {
	if !p.accept("(") {
		return "generaldynamic"
	}
	if !p.atAny(tlsModels) {
		p.expected("a thread-local model")
	}
	model := p.next().text
	p.expect(")")
	return model
}

// variable = name "=" prefixes ( "global" | "constant" ) type [ constant ] { "," property } attrs
// alias    = name "=" prefixes ( "alias" | "ifunc" ) type "," typed-constant { "," property }
func (p *parser) variableOrAlias() {
	name := p.next()
	p.expect("=")
	header := Global{Ty: p.ptr}
	declared := p.prefixes(&header)
	g := p.define(name, header)
	switch {
	case p.at("global") || p.at("constant"):
		g.Constant = p.next().text == "constant"
		g.ValueType = p.dataType()
		if !declared {
			g.Init = p.value(g.ValueType)
		}
		p.module.Variables = append(p.module.Variables, g)
	case p.at("alias") || p.at("ifunc"):
		g.Kind = Alias
		if p.next().text == "ifunc" {
			g.Kind = IFunc
		}
		g.ValueType = p.typ()
		p.expect(",")
		if operations[p.tok.text] != nil { // an expression is printed without its type here
			g.Init = p.value(g.Ty)
		} else {
			g.Init = p.typedValue()
		}
		p.module.Aliases = append(p.module.Aliases, g)
	default:
		p.expected(`"global", "constant", "alias" or "ifunc"`)
	}
	for p.accept(",") {
		if !p.property(g) {
			p.note(Property, p.take(tokWord, "a property of a global")) // no_sanitize_address and its kin
		}
	}
	g.Attrs = p.attrs().Attrs
	p.ownTerms(g, nil)
}

// property reads one of the clauses that follow a variable or a function's parameters, if one is there.
func (p *parser) property(g *Global) bool {
	switch {
	case p.tok.lineStart:
		return false
	case p.tok.kind == tokMeta:
		if kind, node := p.attachment(); kind == "dbg" {
			g.Pos = p.definitionPos(node)
		} else if numbers := p.numbers(node); numbers != nil {
			if g.Numbers == nil {
				g.Numbers = map[string][]int64{}
			}
			g.Numbers[kind] = numbers
		}
	case p.accept("section"):
		g.Section = p.str()
	case p.accept("align"):
		g.Align = p.alignment()
	case p.at("code_model"):
		p.noteWord(Property)
		g.CodeModel = p.str()
	case p.at("partition"), p.at("gc"):
		p.noteWord(Property)
		p.str()
	case p.at("comdat"):
		if g.Comdat = p.noteWord(Property) != ""; p.at("(") {
			p.group()
		}
	case p.at("personality"), p.at("prefix"), p.at("prologue"):
		p.noteWord(Property)
		p.typedValue()
	default:
		return false
	}
	return true
}

func (p *parser) callConv() string {
	switch word := p.tok.text; {
	case p.accept("ccc"):
	case p.accept("cc"):
		return "cc" + p.take(tokWord, "the number of a calling convention")
	case p.tok.kind == tokWord && (strings.HasSuffix(word, "cc") || otherCallConvs.has(word) ||
		len(word) > 2 && word[:2] == "cc" && isDigit(word[2])):
		return p.next().text
	}
	return ""
}

// function = ( "define" | "declare" ) prefixes call-conv attrs type name "(" parameters ")" prefixes attrs { property } [ body ]
func (p *parser) function() {
	hasBody := p.next().text == "define"
	header := Global{Kind: Function, Ty: p.ptr}
	for p.tok.kind == tokMeta {
		p.attachment() // describes a declaration
	}
	p.prefixes(&header)
	header.CallConv = p.callConv()
	header.Result = p.attrs()
	signature := Type{Kind: Func, Elem: p.resultType(p.typ())}
	name := p.tok
	p.take(tokGlobal, "the name of a function")
	if !hasBody && isDebugIntrinsic(name.text) {
		p.skipLine()
		return
	}
	p.parameters(&header, &signature)
	header.ValueType = p.intern(signature)
	p.prefixes(&header)
	start := p.prevEnd
	header.Attrs = p.attrs().Attrs
	attrs := span{start, p.prevEnd}
	header.Align, _ = strconv.ParseInt(header.Attrs["align"], 10, 64) // 0 when absent
	g := p.define(name, header)
	for p.property(g) {
	}
	if p.ownTerms(g, nil); p.patcher != nil {
		p.patcher.heads[g] = &head{attrs, p.prevEnd}
	}
	p.module.Functions = append(p.module.Functions, g)
	if hasBody && p.outline != nil {
		p.outlineBody(g)
	} else if hasBody {
		p.functionBody(g)
	}
}

func (p *parser) resultType(t *Type) *Type {
	if t != p.void && !t.isData() {
		p.fail("a function cannot return %s", t)
	}
	return t
}

func isDebugIntrinsic(name string) bool { return strings.HasPrefix(name, "llvm.dbg.") }

// parameters = "(" { type attrs [ name ] "," } [ "..." ] ")"
func (p *parser) parameters(g *Global, signature *Type) {
	p.expect("(")
	p.list(")", func() {
		if signature.Variadic = p.accept("..."); signature.Variadic {
			return
		}
		param := &Param{Index: len(g.Params), Ty: p.parameterType()}
		param.ParamAttrs = p.attrs()
		if p.tok.kind == tokLocal {
			param.Name = p.next().text
		}
		g.Params = append(g.Params, param)
		signature.Fields = append(signature.Fields, param.Ty)
	})
}
