package llvmir

// call = call-conv attrs addr-space type callee "(" arguments ")" attrs [ bundles ]
//
// It skips a call of llvm.dbg.*, leaving in.Call nil.
func (p *parser) call(in *Instr) {
	call := &Call{CallConv: p.callConv()}
	call.Result = p.attrs()
	calleeType := p.pointerType(p.addrSpace())
	in.Elem = p.typ()
	if in.Op == "call" && p.tok.kind == tokGlobal && isDebugIntrinsic(p.tok.text) {
		p.skipLine()
		return
	}
	if p.accept("asm") {
		call.Callee = p.inlineAsm()
	} else {
		call.Callee = p.value(calleeType)
	}
	in.Call = call
	p.arguments(in)
	if in.Elem.Kind != Func { // only the result was written
		signature := Type{Kind: Func, Elem: in.Elem, Fields: make([]*Type, len(in.Args))}
		for i, arg := range in.Args {
			signature.Fields[i] = arg.Type()
		}
		in.Elem = p.intern(signature)
	}
	in.Ty = p.resultType(in.Elem.Elem)
	call.Attrs = p.attrs().Attrs
	p.layout.callAttrs = p.prevEnd
	if p.accept("[") {
		p.list("]", func() { p.bundle(in) })
	}
}

// arguments = "(" { type attrs value "," } ")"
func (p *parser) arguments(in *Instr) {
	p.expect("(")
	p.list(")", func() {
		if p.accept("...") { // a musttail call forwards its variadic arguments
			return
		}
		t := p.parameterType()
		in.Call.Args = append(in.Call.Args, p.attrs())
		if t.Kind == Metadata {
			in.Args = append(in.Args, p.metadataArgument(t))
		} else {
			in.Args = append(in.Args, p.value(t))
		}
	})
}

// bundle = string "(" typed-values ")"
//
// It also leaves the flag "bundle:" followed by its name.
func (p *parser) bundle(in *Instr) {
	name := p.str()
	p.note(Bundle, name)
	if in.Flags = append(in.Flags, "bundle:"+name); in.Call.Bundles == nil {
		in.Call.Bundles = map[string][]Value{}
	}
	p.expect("(")
	p.list(")", func() { in.Call.Bundles[name] = append(in.Call.Bundles[name], p.typedValue()) })
}

// inline-asm = "asm" [ "sideeffect" ] [ "alignstack" ] [ "inteldialect" ] [ "unwind" ] string "," string
func (p *parser) inlineAsm() *InlineAsm {
	asm := &InlineAsm{Ty: p.ptr}
	has := func(flag string) bool { return p.at(flag) && p.noteWord(Flag) != "" }
	asm.SideEffect, asm.AlignStack, asm.Intel = has("sideeffect"), has("alignstack"), has("inteldialect")
	has("unwind")
	p.layout.asmText = p.tok.offset
	asm.Text = p.str()
	p.expect(",")
	asm.Constraints = p.str()
	return asm
}

// invoke = call "to" target "unwind" target
func (p *parser) invoke(in *Instr) {
	p.call(in)
	p.expect("to")
	p.target(in)
	p.expect("unwind")
	p.target(in)
}

// callbr = call "to" target targets
func (p *parser) callBr(in *Instr) {
	p.call(in)
	p.expect("to")
	p.target(in)
	p.targets(in)
}
