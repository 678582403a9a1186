package emit

import (
	"bytes"
	"fmt"
	"strings"

	"aegis/toolchain/m2c/internal/ctext"
	"aegis/toolchain/m2c/internal/ctypes"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// sealedABI numbers the way in which sealed functions call each other: the site of the call, the
// parameters with handles whole, and for a variadic function a handle to the other arguments.
const sealedABI = "sealed1"

const libraryPrefix = "__aegis_sealed_"

// sealedEntry has the signature in its name, so a caller that claims another does not link to it.
func sealedEntry(name string, s *mswasm.Signature) string {
	return name + "." + sealedABI + "." + s.Prototype()
}

func (e *emitter) bodyName(symbol int) string {
	return ctext.Identifier("h", symbol, e.m.Symbols[symbol].Name)
}

func (e *emitter) sealedType(t mswasm.ValType) string {
	if t == mswasm.Handle {
		t = ctypes.SealedHandle
	}
	return e.CType(t)
}

func (e *emitter) sealedResult(s *mswasm.Signature) string {
	var members []string
	for _, t := range s.Type().Results {
		members = append(members, e.sealedType(t))
	}
	switch len(members) {
	case 0:
		return "void"
	case 1:
		return members[0]
	}
	return e.StructType(members)
}

// fixedValues counts the values that come before a signature's ellipsis.
func fixedValues(s *mswasm.Signature) (count int) {
	for _, n := range s.Params[:s.Fixed] {
		count += len(n.Types)
	}
	return count
}

// sealedDeclarator calls parameter i ai.
func (e *emitter) sealedDeclarator(s *mswasm.Signature, name string) string {
	params := []string{"aegis_where caller"}
	for i, t := range s.Type().Params[:fixedValues(s)] {
		params = append(params, fmt.Sprintf("%s a%d", e.sealedType(t), i))
	}
	if s.Variadic {
		params = append(params, "aegis_handle rest")
	}
	return fmt.Sprintf("%s %s(%s)", e.sealedResult(s), name, strings.Join(params, ", "))
}

func (e *emitter) declareBody(f *mswasm.Func) {
	s, class := e.m.Symbols[f.Symbol], "static"
	if s.Linkage == mswasm.External {
		class = "AEGIS_HIDDEN"
	}
	fmt.Fprintf(&e.declarations, "%s %s%s;\n", class, e.sealedDeclarator(f.Native, e.bodyName(f.Symbol)), asmLabel(sealedEntry(s.Name, f.Native)))
}

// writeSealed writes a C function for u, whose statements come from write.
func (e *emitter) writeSealed(u *ssa.Func, declarator string, write func(*function)) {
	f := &function{emitter: e, Func: u, body: &bytes.Buffer{}, variables: map[string]string{}}
	f.at = e.m.Position(e.m.Symbols[u.Source.Symbol].Pos)
	f.directive(&e.code)
	attrs := e.attributesOf(u.Source)
	if u.Source.Has("optnone") {
		attrs = append(attrs, "noinline", "optnone")
	}
	e.code.WriteString(strings.TrimSpace(ctext.Attributes(attrs)+" "+declarator) + " {\n")
	f.shown = mswasm.Position{}
	write(f)
	f.finish()
}

func (f *function) entrySite() string { return f.site(f.m.Symbols[f.Source.Symbol].Pos) }

func (e *emitter) sealedFunction(u *ssa.Func) {
	e.writeSealed(u, e.sealedDeclarator(u.Source.Native, e.bodyName(u.Source.Symbol)), func(f *function) {
		f.chooseInlined()
		f.sealedPrologue()
		for _, id := range u.Graph.Order {
			f.block(u.Blocks[id])
		}
	})
}

func (f *function) sealedPrologue() {
	var calls bool
	var objects []*ssa.Value
	f.Each(func(v *ssa.Value) {
		switch v.Op {
		case ssa.Stack:
			objects, f.marked = append(objects, v), true
		case ssa.Call, ssa.CallIndirect:
			calls = true
		case ssa.Alloca, ssa.StackRestore:
			f.marked = true
		}
	})
	ssa.EachParam(f.Source.Native, func(n mswasm.Native, _ int) { f.marked = f.marked || n.Passing == mswasm.ByValue })
	if calls {
		f.line("aegis_check_stack(%s);", f.entrySite())
	}
	if f.marked {
		f.line("%s = __aegis_sealed_depth;", f.variable("mark", "aegis_word"))
	}
	for i, p := range f.Params {
		f.set(p, fmt.Sprint("a", i))
	}
	ssa.EachParam(f.Source.Native, func(n mswasm.Native, first int) {
		if n.Passing == mswasm.ByValue {
			f.set(f.Params[first], fmt.Sprintf("__aegis_sealed_memmove(caller, %s, a%d, %d)", newLocal(f.entrySite(), n.Size, n.Align), first, n.Size))
		}
	})
	for _, v := range objects {
		f.set(v, newLocal(f.site(v.Pos), v.Size, v.Align))
	}
	if f.marked {
		f.line("%s = __aegis_sealed_depth;", f.variable("fixed", "aegis_word"))
	}
}

func newLocal(site string, size any, align uint64) string {
	return fmt.Sprintf("__aegis_sealed_local(%s, %v, %d)", site, size, align)
}

func (f *function) sealedReturn(v *ssa.Value) {
	if f.marked {
		f.line("__aegis_sealed_release(mark);")
	}
	if values := strings.Join(f.exprs(v.Args), ", "); len(v.Args) > 1 {
		f.line("return (%s){%s};", f.sealedResult(f.Source.Native), values)
	} else {
		f.line("return %s;", values)
	}
}

// A saved stack is only a depth, and the objects of this frame and its callers are out of its reach.
func (f *function) sealedRestore(v *ssa.Value) {
	f.line("{ aegis_word depth = aegis_address(%s.at); __aegis_sealed_release(depth > fixed ? depth : fixed); }", f.expr(v.Args[0]))
}

// nativeEntry writes the function that native code calls, unless nothing can name it.
func (e *emitter) nativeEntry(u *ssa.Func) {
	symbol, s := e.m.Symbols[u.Source.Symbol], u.Source.Native
	declarator := e.NativeDeclarator(s, e.symbolName(u.Source.Symbol))
	if symbol.IsLocal() {
		if !e.sealed.named[u.Source.Symbol] {
			return
		}
		declarator = "static " + declarator
	}
	e.writeSealed(u, declarator, func(f *function) {
		f.line("aegis_word mark = __aegis_sealed_enter();")
		call := fmt.Sprintf("%s(%s)", e.bodyName(u.Source.Symbol), strings.Join(f.takeParams(e.getsArguments(u.Source.Symbol)), ", "))
		if e.sealedResult(s) != "void" {
			call = e.sealedResult(s) + " r = " + call
		}
		f.line("%s;", call)
		result := f.giveResult()
		f.line("__aegis_sealed_release(mark);")
		f.line("return %s;", result)
	})
}

// getsArguments reports whether the C library calls a function with argc, argv and envp.
func (e *emitter) getsArguments(symbol int) bool {
	s := e.m.Symbols[symbol]
	return s.Name == "main" || s.IsLocal() && e.sealed.constructors[symbol]
}

// takeParams returns the arguments of the body. A struct in memory travels in a segment of its own.
func (f *function) takeParams(getsArguments bool) []string {
	s, args := f.Source.Native, []string{f.entrySite()}
	for i, n := range s.Params {
		name := fmt.Sprint("p", i)
		if n.Passing > mswasm.Members {
			f.line("aegis_handle copy%d = %s;", i, newLocal(args[0], n.Size, n.Align))
			if args = append(args, fmt.Sprint("copy", i)); n.Passing == mswasm.ByValue {
				f.line("aegis_write_bytes(copy%d.at, %s, %d);", i, name, n.Size)
			}
			continue
		}
		for j, t := range n.Types {
			switch value := f.Unpack(n, name, j); {
			case t != mswasm.Handle:
				args = append(args, value)
			case getsArguments && (i == 1 || i == 2):
				args = append(args, "__aegis_sealed_take_strings("+value+")")
			default:
				args = append(args, "__aegis_sealed_take("+value+")")
			}
		}
	}
	if s.Variadic { // how many arguments native code passed cannot be known
		args = append(args, "aegis_untagged(0)")
	}
	return args
}

// giveResult runs before the loans end, since the result may point into one.
func (f *function) giveResult() string {
	s := f.Source.Native
	if returned := f.ReturnedStruct(s); returned != "" {
		f.line("%s result = {}; aegis_read_bytes(result, copy0.at, %d);", returned, s.Params[0].Size)
		return "result"
	}
	if len(s.Params) > 0 && s.Params[0].Passing == mswasm.Returned {
		f.line("aegis_read_bytes(aegis_at(u8, p0), copy0.at, %d);", s.Params[0].Size)
		return strings.Repeat("p0", bit(f.ReturnsItsPointer(s)))
	}
	if len(s.Result) == 0 {
		return ""
	}
	var values []string
	for i, t := range s.Result[0].Types {
		value := sealedMember("r", i, s)
		if t == mswasm.Handle {
			value = give(f.entrySite(), value)
		}
		values = append(values, value)
	}
	f.line("%s result = %s;", f.NativeResult(s), f.Pack(s.Result[0], values))
	return "result"
}

// sealedMember returns result i of a sealed call.
func sealedMember(results string, i int, s *mswasm.Signature) string {
	if len(s.Result[0].Types) == 1 {
		return results
	}
	return fmt.Sprint(results, ".m", i)
}

func give(site, handle string) string {
	return fmt.Sprintf("__aegis_sealed_give(%s, aegis_pass(%s))", site, handle)
}
