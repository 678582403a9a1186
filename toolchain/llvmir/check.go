package llvmir

import "strings"

// check sets the type of an instruction's result, or fails if its operands do not suit it.
func (p *parser) check(op *operation, in *Instr, offset int) {
	if t := op.result(p, in); t != nil {
		in.Ty = t
		return
	}
	if t := exoticResult(in); t != nil {
		in.Ty = t
		return
	}
	const shown = 8
	var types []string
	for _, arg := range in.Args[:min(len(in.Args), shown)] {
		types = append(types, arg.Type().String())
	}
	failAt(offset, "invalid operands for this %s: (%s)", in.Op, strings.Join(types, ", "))
}

// exoticResult lets a cast to or from an Exotic type pass, and arithmetic on one,
// so that the translator can refuse it with a source position.
func exoticResult(in *Instr) *Type {
	switch {
	case len(in.Args) == 0 || in.Call != nil || operations[in.Op].terminator:
	case casts[in.Op] != nil && (in.Ty.Kind == Exotic || argType(in, 0).Kind == Exotic):
		return in.Ty
	case argType(in, 0).Kind == Exotic && operations[in.Op].constArgs > 0:
		return argType(in, 0)
	}
	return nil
}

func argType(in *Instr, i int) *Type { return in.Args[i].Type() }

func when(ok bool, t *Type) *Type {
	if ok {
		return t
	}
	return nil
}

// These three hold for vectors of the kind too.
func isInt(t *Type) bool     { return t.scalar().Kind == Int }
func isFloat(t *Type) bool   { return floatBits[t.scalar().Kind] != 0 }
func isPointer(t *Type) bool { return t.scalar().Kind == Pointer }

func sameArgTypes(args []Value) bool {
	for _, arg := range args {
		if arg.Type() != args[0].Type() {
			return false
		}
	}
	return true
}

func statedResult(_ *parser, in *Instr) *Type  { return in.Ty }
func operandResult(_ *parser, in *Instr) *Type { return argType(in, 0) }

func addressResult(_ *parser, in *Instr) *Type { return when(argType(in, 0).Kind == Pointer, in.Ty) }
func storeResult(_ *parser, in *Instr) *Type   { return when(argType(in, 1).Kind == Pointer, in.Ty) }

func allocaResult(_ *parser, in *Instr) *Type {
	return when(len(in.Args) == 0 || argType(in, 0).Kind == Int, in.Ty)
}

func retResult(p *parser, in *Instr) *Type {
	t := p.void
	if len(in.Args) > 0 {
		t = argType(in, 0)
	}
	return when(t == p.body.fn.ValueType.Elem, p.void)
}

func brResult(p *parser, in *Instr) *Type {
	return when(len(in.Args) == 0 || argType(in, 0) == p.i1, p.void)
}

func switchResult(p *parser, in *Instr) *Type {
	for _, arg := range in.Args[1:] {
		if c, ok := arg.(*Const); !ok || c.Kind != ConstInt {
			return nil
		}
	}
	return when(argType(in, 0).Kind == Int && sameArgTypes(in.Args), p.void)
}

func callResult(_ *parser, in *Instr) *Type {
	params := in.Elem.Fields
	if len(in.Args) < len(params) || len(in.Args) > len(params) && !in.Elem.Variadic {
		return nil
	}
	for i, t := range params {
		if argType(in, i) != t {
			return nil
		}
	}
	return in.Ty
}

func intResult(_ *parser, in *Instr) *Type {
	return when(isInt(argType(in, 0)) && sameArgTypes(in.Args), argType(in, 0))
}

func floatResult(_ *parser, in *Instr) *Type {
	return when(isFloat(argType(in, 0)) && sameArgTypes(in.Args), argType(in, 0))
}

func compareResult(p *parser, in *Instr) *Type {
	t := argType(in, 0)
	ok := isFloat(t)
	if in.Op == "icmp" {
		ok = isInt(t) || isPointer(t)
	}
	return when(ok && sameArgTypes(in.Args), p.withLanes(p.i1, t.lanes()))
}

func selectResult(p *parser, in *Instr) *Type {
	condition, t := argType(in, 0), argType(in, 1)
	ok := condition == p.i1 || condition == p.withLanes(p.i1, t.lanes()) || condition.Kind == Exotic && t.Kind == Exotic
	return when(ok && t == argType(in, 2), t)
}

func cmpxchgResult(p *parser, in *Instr) *Type {
	pair := p.intern(Type{Kind: Struct, Fields: []*Type{argType(in, 1), p.i1}})
	return when(argType(in, 0).Kind == Pointer && sameArgTypes(in.Args[1:]), pair)
}

func atomicRMWResult(_ *parser, in *Instr) *Type {
	return when(argType(in, 0).Kind == Pointer, argType(in, 1))
}

func gepResult(p *parser, in *Instr) *Type {
	lanes, t := argType(in, 0).lanes(), in.Elem
	for i, index := range in.Args[1:] {
		n := index.Type().lanes()
		if !isInt(index.Type()) || n != 0 && lanes != 0 && n != lanes {
			return nil
		}
		lanes = max(lanes, n)
		if i > 0 {
			if t = indexedType(t, index); t == nil {
				return nil
			}
		}
	}
	if !isPointer(argType(in, 0)) {
		return nil
	}
	return p.withLanes(argType(in, 0).scalar(), lanes)
}

// indexedType takes one step of a getelementptr. A struct's index is a constant, or a vector of them.
func indexedType(t *Type, index Value) *Type {
	if t.Kind == Array || t.Kind == Vector {
		return t.Elem
	}
	c, ok := index.(*Const)
	if ok && c.Kind == ConstAggregate {
		c, ok = c.Elems[0].(*Const)
	}
	switch {
	case ok && c.Kind == ConstZero:
		return t.member(0)
	case ok && c.Kind == ConstInt && c.Bits.IsInt64():
		return t.member(c.Bits.Int64())
	}
	return nil
}

func extractElementResult(_ *parser, in *Instr) *Type {
	t := argType(in, 0)
	return when(t.Kind == Vector && argType(in, 1).Kind == Int, t.Elem)
}

func insertElementResult(_ *parser, in *Instr) *Type {
	t := argType(in, 0)
	return when(t.Kind == Vector && argType(in, 1) == t.Elem && argType(in, 2).Kind == Int, t)
}

func shuffleResult(p *parser, in *Instr) *Type {
	t := argType(in, 0)
	mask, ok := in.Args[2].(*Const)
	if !ok || t.Kind != Vector || t != argType(in, 1) || mask.Ty.Kind != Vector || !isInt(mask.Ty) || mask.Kind == ConstExpr {
		return nil
	}
	for _, elem := range mask.Elems {
		lane := elem.(*Const) // only pointers can be other values
		if lane.Kind == ConstExpr || lane.Kind == ConstInt && (!lane.Bits.IsInt64() || lane.Bits.Int64() >= 2*t.Len) {
			return nil
		}
	}
	return p.withLanes(t.Elem, mask.Ty.Len)
}

func extractValueResult(_ *parser, in *Instr) *Type {
	t := argType(in, 0)
	for _, i := range in.Indices {
		if t == nil || t.Kind == Vector {
			return nil
		}
		t = t.member(i)
	}
	return t
}

func insertValueResult(p *parser, in *Instr) *Type {
	return when(extractValueResult(p, in) == argType(in, 1), argType(in, 0))
}

// A castRule says what a cast converts.
type castRule struct {
	from, to func(*Type) bool
	growth   int64 // +1 if the result must be wider, -1 if narrower
}

var casts = map[string]*castRule{
	"trunc":         {isInt, isInt, -1},
	"zext":          {isInt, isInt, +1},
	"sext":          {isInt, isInt, +1},
	"fptrunc":       {isFloat, isFloat, -1},
	"fpext":         {isFloat, isFloat, +1},
	"fptoui":        {isFloat, isInt, 0},
	"fptosi":        {isFloat, isInt, 0},
	"uitofp":        {isInt, isFloat, 0},
	"sitofp":        {isInt, isFloat, 0},
	"ptrtoint":      {isPointer, isInt, 0},
	"ptrtoaddr":     {isPointer, isInt, 0},
	"inttoptr":      {isInt, isPointer, 0},
	"addrspacecast": {isPointer, isPointer, 0},
	"bitcast":       {}, // any two types of one width
}

func castResult(p *parser, in *Instr) *Type {
	from, to, rule := argType(in, 0), in.Ty, casts[in.Op]
	fromWidth, toWidth := p.module.Layout.width(from), p.module.Layout.width(to)
	if in.Op == "bitcast" {
		return when(fromWidth != 0 && fromWidth == toWidth && isPointer(from) == isPointer(to), to)
	}
	grows := rule.growth == 0 || rule.growth*(toWidth-fromWidth) > 0
	return when(rule.from(from) && rule.to(to) && from.lanes() == to.lanes() && grows, to)
}
