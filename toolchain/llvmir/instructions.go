package llvmir

import (
	"math"
	"strings"
	"sync"
)

// An operation says how one mnemonic is written and typed.
type operation struct {
	// syntax reads what follows the mnemonic and its flags. It fixes the number of operands.
	syntax func(*parser, *Instr)
	// result returns the type of the result, or nil if the operands do not suit.
	result     func(*parser, *Instr) *Type
	constArgs  int // operands as a constant expression; 0 if it cannot be one
	terminator bool
}

const anyNumber = -1

var (
	operations   map[string]*operation
	tablesFilled sync.Once
)

// The table refers to functions that consult it, so it cannot be a plain initialiser. Parse fills it.
func fillOperations() {
	operations = map[string]*operation{
		"ret":         {syntax: (*parser).ret, result: retResult, terminator: true},
		"br":          {syntax: (*parser).br, result: brResult, terminator: true},
		"switch":      {syntax: (*parser).switchCases, result: switchResult, terminator: true},
		"indirectbr":  {syntax: (*parser).indirectBr, result: addressResult, terminator: true},
		"invoke":      {syntax: (*parser).invoke, result: callResult, terminator: true},
		"callbr":      {syntax: (*parser).callBr, result: callResult, terminator: true},
		"resume":      {syntax: operands(1), result: statedResult, terminator: true},
		"unreachable": {syntax: operands(0), result: statedResult, terminator: true},

		"call":       {syntax: (*parser).call, result: callResult},
		"phi":        {syntax: (*parser).phi, result: statedResult},
		"landingpad": {syntax: (*parser).landingPad, result: statedResult},
		"va_arg":     {syntax: (*parser).vaArg, result: addressResult},

		"alloca":        {syntax: (*parser).alloca, result: allocaResult},
		"load":          {syntax: (*parser).load, result: addressResult},
		"store":         {syntax: atomicOperands(2, 0), result: storeResult},
		"fence":         {syntax: atomicOperands(0, 1), result: statedResult},
		"cmpxchg":       {syntax: atomicOperands(3, 2), result: cmpxchgResult},
		"atomicrmw":     {syntax: atomicOperands(2, 1), result: atomicRMWResult},
		"getelementptr": {syntax: (*parser).getElementPtr, result: gepResult, constArgs: anyNumber},

		"icmp":           {syntax: (*parser).binary, result: compareResult, constArgs: 2},
		"fcmp":           {syntax: (*parser).binary, result: compareResult, constArgs: 2},
		"fneg":           {syntax: operands(1), result: floatResult, constArgs: 1},
		"freeze":         {syntax: operands(1), result: operandResult},
		"select":         {syntax: operands(3), result: selectResult, constArgs: 3},
		"extractelement": {syntax: operands(2), result: extractElementResult, constArgs: 2},
		"insertelement":  {syntax: operands(3), result: insertElementResult, constArgs: 3},
		"shufflevector":  {syntax: operands(3), result: shuffleResult, constArgs: 3},
		"extractvalue":   {syntax: indexedOperands(1), result: extractValueResult},
		"insertvalue":    {syntax: indexedOperands(2), result: insertValueResult},
	}
	for name := range strings.FieldsSeq("add sub mul udiv sdiv urem srem shl lshr ashr and or xor") {
		operations[name] = &operation{syntax: (*parser).binary, result: intResult, constArgs: 2}
	}
	for name := range strings.FieldsSeq("fadd fsub fmul fdiv frem") {
		operations[name] = &operation{syntax: (*parser).binary, result: floatResult, constArgs: 2}
	}
	for name := range casts {
		operations[name] = &operation{syntax: (*parser).cast, result: castResult, constArgs: 1}
	}
}

var (
	tailMarkers = words("tail musttail notail")
	flagWords   = words(`nsw nuw nusw exact disjoint nneg samesign inbounds volatile atomic weak inalloca swifterror
		fast nnan ninf nsz arcp contract afn reassoc`)
	orderings  = words("unordered monotonic acquire release acq_rel seq_cst")
	predicates = map[string]*wordSet{
		"icmp": words("eq ne ugt uge ult ule sgt sge slt sle"),
		"fcmp": words("false oeq ogt oge olt ole one ord ueq ugt uge ult ule une uno true"),
		"atomicrmw": words(`xchg add sub and nand or xor max min umax umin fadd fsub fmax fmin fmaximum fminimum
			uinc_wrap udec_wrap usub_cond usub_sat`),
	}
)

// instruction = [ tail-marker ] mnemonic flags [ predicate ] operands { "," trailer }
//
// It returns nil for a call of llvm.dbg.*.
func (p *parser) instruction() *Instr {
	in := &Instr{Ty: p.void}
	start := p.tok.offset
	if p.tok.kind == tokWord && tailMarkers.has(p.tok.text) {
		in.Flags = append(in.Flags, p.noteWord(Flag))
	}
	op := operations[p.tok.text]
	if op == nil || p.tok.kind != tokWord {
		p.expected("an instruction")
	}
	p.layout.opcode, p.layout.flags.from = p.tok.offset, p.end
	in.Op = p.next().text
	p.flags(in)
	p.layout.flags.to = p.prevEnd
	p.predicate(in)
	op.syntax(p, in)
	if in.Op == "call" && in.Call == nil {
		return nil
	}
	for p.accept(",") {
		p.trailer(in)
	}
	if !p.tok.lineStart {
		p.expected("the end of the instruction")
	}
	p.check(op, in, start)
	return in
}

func (p *parser) flags(in *Instr) {
	for p.atAny(flagWords) {
		in.Flags = append(in.Flags, p.noteWord(Flag))
	}
}

func (p *parser) predicate(in *Instr) {
	if allowed := predicates[in.Op]; allowed != nil {
		if !p.atAny(allowed) {
			p.expected("a predicate of " + in.Op)
		}
		in.Pred = p.next().text
	}
}

// trailer = "align" number | addr-space | attachment
func (p *parser) trailer(in *Instr) {
	switch {
	case p.accept("align"):
		in.Align = p.alignment()
	case in.Op == "alloca" && p.at("addrspace"):
		in.Ty = p.pointerType(p.addrSpace())
	default:
		switch kind, node := p.attachment(); kind {
		case "dbg":
			in.Pos = p.location(node)
		case "prof":
			in.Weights = p.branchWeights(node, len(in.Targets))
		case "nontemporal":
			in.Flags = append(in.Flags, "!nontemporal")
		}
	}
}

// moreOperands consumes a comma, unless a trailer follows it.
func (p *parser) moreOperands() bool {
	if !p.at(",") {
		return false
	}
	if after := p.peek(); after.kind == tokMeta || after.kind == tokWord && (after.text == "align" || after.text == "addrspace") {
		return false
	}
	p.next()
	return true
}

func (p *parser) operands(in *Instr, n int) {
	in.Args = make([]Value, n)
	for i := range in.Args {
		if i > 0 {
			p.expect(",")
		}
		in.Args[i] = p.typedValue()
	}
}

// operands is the syntax of n typed values.
func operands(n int) func(*parser, *Instr) {
	return func(p *parser, in *Instr) { p.operands(in, n) }
}

// indexedOperands is the syntax of n typed values and then one or more numbers.
func indexedOperands(n int) func(*parser, *Instr) {
	return func(p *parser, in *Instr) {
		p.operands(in, n)
		p.expect(",")
		for more := true; more; more = p.moreOperands() {
			in.Indices = append(in.Indices, p.number("an index", math.MaxUint32))
		}
	}
}

// atomicOperands is the syntax of n typed values and then a scope and orderings.
func atomicOperands(n, orders int) func(*parser, *Instr) {
	return func(p *parser, in *Instr) {
		p.operands(in, n)
		p.orderings(in, orders)
	}
}

// orderings = [ "syncscope" "(" string ")" ] { ordering }
func (p *parser) orderings(in *Instr, n int) {
	if n == 0 && !in.HasFlag("atomic") {
		return
	}
	if p.accept("syncscope") {
		p.expect("(")
		in.Scope = p.str()
		p.expect(")")
	}
	for range max(n, 1) {
		if !p.atAny(orderings) {
			p.expected("an atomic ordering")
		}
		in.Orders = append(in.Orders, p.next().text)
	}
}

// binary = type value "," value
func (p *parser) binary(in *Instr) {
	left := p.typedValue()
	p.expect(",")
	in.Args = []Value{left, p.value(left.Type())}
}

// cast = typed-value "to" type
func (p *parser) cast(in *Instr) {
	p.operands(in, 1)
	p.expect("to")
	in.Ty = p.dataType()
}

// va-arg = typed-value "," type
func (p *parser) vaArg(in *Instr) {
	p.operands(in, 1)
	p.expect(",")
	in.Ty = p.dataType()
}

// alloca = type [ "," typed-value ]
func (p *parser) alloca(in *Instr) {
	in.Ty, in.Elem = p.ptr, p.dataType()
	if p.moreOperands() {
		p.operands(in, 1)
	}
}

// load = type "," typed-value orderings
func (p *parser) load(in *Instr) {
	in.Ty = p.dataType()
	p.expect(",")
	p.operands(in, 1)
	p.orderings(in, 0)
}

// getelementptr = type "," typed-value { "," typed-value }
func (p *parser) getElementPtr(in *Instr) {
	in.Elem = p.dataType()
	p.expect(",")
	for more := true; more; more = p.moreOperands() {
		in.Args = append(in.Args, p.typedValue())
	}
}

// phi = type "[" value "," local "]" { "," "[" value "," local "]" }
func (p *parser) phi(in *Instr) {
	in.Ty = p.dataType()
	for more := !p.tok.lineStart && p.at("["); more; more = p.moreOperands() {
		p.expect("[")
		in.Args = append(in.Args, p.value(in.Ty))
		p.expect(",")
		in.Targets = append(in.Targets, p.blockRef(p.body.fn))
		p.expect("]")
	}
}

// landingpad = type [ "cleanup" ] { ( "catch" | "filter" ) typed-constant }
func (p *parser) landingPad(in *Instr) {
	in.Ty = p.dataType()
	if p.accept("cleanup") {
		in.Flags = append(in.Flags, "cleanup")
	}
	for p.accept("catch") || p.accept("filter") {
		in.Args = append(in.Args, p.typedConstant())
	}
}

// target = "label" local
func (p *parser) target(in *Instr) {
	p.expect("label")
	in.Targets = append(in.Targets, p.blockRef(p.body.fn))
}

// targets = "[" [ target { "," target } ] "]"
func (p *parser) targets(in *Instr) {
	p.expect("[")
	p.list("]", func() { p.target(in) })
}

// ret = "void" | typed-value
func (p *parser) ret(in *Instr) {
	if !p.accept("void") {
		p.operands(in, 1)
	}
}

// br = [ typed-value "," target "," ] target
func (p *parser) br(in *Instr) {
	if !p.at("label") {
		p.operands(in, 1)
		p.expect(",")
		p.target(in)
		p.expect(",")
	}
	p.target(in)
}

// switch = typed-value "," target "[" { typed-constant "," target } "]"
func (p *parser) switchCases(in *Instr) {
	p.operands(in, 1)
	p.expect(",")
	p.target(in)
	for p.expect("["); !p.accept("]"); {
		in.Args = append(in.Args, p.typedConstant())
		p.expect(",")
		p.target(in)
	}
}

// indirectbr = typed-value "," targets
func (p *parser) indirectBr(in *Instr) {
	p.operands(in, 1)
	p.expect(",")
	p.targets(in)
}
