package c2m

import (
	"slices"
	"strconv"
	"strings"

	"aegis/toolchain/internal/libc"
	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

// Allocator says which arguments, counted from 1, give the size of a function's result.
// Count is 0 when the size is a single argument.
type Allocator struct {
	Size, Count int
}

// Bound narrows a pointer argument of a function, counted from 1, or with 0 its result.
// The size is Scale bytes, times the argument SizeArgument if that is not 0.
type Bound struct {
	Function     string
	Argument     int
	SizeArgument int
	Scale        int64
}

// A numbered is a call or a function's entry, with its arguments as the policy counts them.
type numbered struct {
	function string
	values   []llvmir.Value
}

func number(function string, values []llvmir.Value, first llvmir.ParamAttrs) numbered {
	if first.Attrs.Has("sret") {
		values = values[1:]
	}
	return numbered{function, values}
}

// numberCall gives a call through a pointer no name.
func numberCall(in *llvmir.Instr) numbered {
	name, first := "", llvmir.ParamAttrs{}
	if callee, ok := in.Call.Callee.(*llvmir.Global); ok {
		name = strings.TrimPrefix(callee.Name, "\x01")
	}
	if len(in.Args) > 0 {
		first = in.Call.Args[0]
	}
	return number(name, in.Args, first)
}

func (f *function) numberedArgument(n numbered, index int, kind llvmir.TypeKind) llvmir.Value {
	if index < 1 || index > len(n.values) || n.values[index-1].Type().Kind != kind {
		want := map[llvmir.TypeKind]string{llvmir.Int: "an integer", llvmir.Pointer: "a pointer"}[kind]
		f.refuse("%s as the policy says: its argument %d is not %s", n.function, index, want)
	}
	return n.values[index-1]
}

// product multiplies scale by the arguments that are not 0. It saturates.
func (f *function) product(n numbered, scale int64, factors ...int) *expr {
	size := f.number(f.word, scale)
	for _, index := range factors {
		if index == 0 {
			continue
		}
		factor := f.pin(f.convert("convert_u", f.word, f.value(f.numberedArgument(n, index, llvmir.Int))))
		if scale != 1 {
			overflows := f.builtin("overflows", words("mul", "u", f.word.Bits), mswasm.I32, size, factor)
			factor = f.pin(f.choose(overflows, f.number(f.word, -1), f.binary("mul", size, factor)))
		}
		size, scale = factor, 0
	}
	return size
}

func (f *function) narrowed(p, size *expr) *expr {
	return f.op("handle.setbounds", mswasm.Handle, p, size)
}

// require checks that size bytes lie at p, without touching them.
func (f *function) require(p, size *expr, access string) {
	f.emit(f.builtin("memory.require", words(access), none, p, size))
}

func (t *translator) boundsOf(function string) []Bound {
	if t.bounds == nil {
		t.bounds = map[string][]Bound{}
		for _, b := range t.options.Bounds {
			t.bounds[b.Function] = append(t.bounds[b.Function], b)
		}
	}
	return t.bounds[function]
}

// allocator prefers the policy to alloc_size. The C library's own need no narrowing.
func (t *translator) allocator(name string, attrs llvmir.Attrs) (Allocator, bool) {
	if a, ok := t.options.Allocators[name]; ok {
		return a, true
	}
	if !attrs.Has("allocsize") || libc.Allocates(name) {
		return Allocator{}, false
	}
	var numbers [2]int
	for i, text := range strings.SplitN(attrs["allocsize"], ",", 2) {
		index, _ := strconv.Atoi(strings.TrimSpace(text))
		numbers[i] = index + 1
	}
	return Allocator{numbers[0], numbers[1]}, true
}

// narrowParams applies the policy's bounds on entry, and marks a function that hands out pieces.
func (f *function) narrowParams() {
	name := f.out.Symbols[f.fn.Symbol].Name
	if _, ok := f.allocator(name, f.g.Attrs); ok {
		f.fn.Attrs = append(f.fn.Attrs, mswasm.Attr{Name: "allocator"})
	}
	for _, b := range f.boundsOf(name) {
		if b.Argument == 0 {
			continue
		}
		n := numbered{function: name}
		for _, p := range f.g.Params {
			n.values = append(n.values, p)
		}
		if len(n.values) > 0 {
			n = number(name, n.values, f.g.Params[0].ParamAttrs)
		}
		p := f.numberedArgument(n, b.Argument, llvmir.Pointer).(*llvmir.Param)
		f.params[p.Index] = []*expr{f.pin(f.narrowed(f.value(p), f.product(n, b.Scale, b.SizeArgument)))}
	}
}

// requireArguments holds a caller to the policy's bounds, since the callee may be legacy code.
func (f *function) requireArguments(in *llvmir.Instr) {
	n := numberCall(in)
	for _, b := range f.boundsOf(n.function) {
		if b.Argument != 0 {
			p := f.value(f.numberedArgument(n, b.Argument, llvmir.Pointer))
			size, zero := f.product(n, b.Scale, b.SizeArgument), f.number(f.word, 0)
			f.require(p, f.choose(f.compare("eq", f.addressOf(p), zero), zero, size), "read")
		}
	}
}

func (f *function) narrowResult(in *llvmir.Instr, results []*expr) []*expr {
	n := numberCall(in)
	a, allocates := f.allocator(n.function, in.Call.Attrs)
	bounds := slices.DeleteFunc(slices.Clone(f.boundsOf(n.function)), func(b Bound) bool { return b.Argument != 0 })
	if (allocates || len(bounds) > 0) && in.Ty.Kind != llvmir.Pointer {
		f.refuse("%s as the policy says: its result is not a pointer", n.function)
	}
	if allocates {
		// A piece that grew in place comes back with its old bounds, so start again from its pool's.
		whole := f.fromAddress(f.addressOf(results[0]))
		results[0] = f.pin(f.narrowed(whole, f.product(n, 1, a.Size, a.Count)))
	}
	for _, b := range bounds {
		results[0] = f.pin(f.narrowed(results[0], f.product(n, b.Scale, b.SizeArgument)))
	}
	return results
}

const headerPrefix = "__aegis_in_protected_file_"

// KeepCall names a function whose calls translate to nothing. They keep values from the optimiser.
const KeepCall = headerPrefix + "keep"

// headerOp translates the functions that aegis.h declares for wrappers. It returns nil for any other call.
func (f *function) headerOp(callee *llvmir.Global, native *mswasm.Signature, args []*expr) []*expr {
	if callee == nil {
		return nil
	}
	switch does, _ := strings.CutPrefix(callee.Name, headerPrefix); {
	case does == callee.Name:
	case callee.Name == KeepCall:
		return []*expr{}
	case does == "narrow" && native.String() == "p"+f.word.String()+"_p":
		return []*expr{f.narrowed(args[0], args[1])}
	case (does == "read" || does == "write") && native.String() == "p"+f.word.String()+"_":
		f.require(args[0], args[1], does)
		return []*expr{}
	default:
		return f.innerOp(callee, args)
	}
	return nil
}
