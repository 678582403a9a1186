package c2m

import (
	"slices"
	"strings"
	"sync"

	"aegis/internal/lazy"
	"aegis/toolchain/internal/terms"
	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

var typeSuffixes = lazy.Regexp(`(\.(v\d+)?(p|i|f|bf)\d+)+$`)

// intrinsicName returns the callee's name without "llvm." and its types, or "" for other calls.
func intrinsicName(in *llvmir.Instr) string {
	if callee, ok := in.Call.Callee.(*llvmir.Global); ok {
		if name, ok := strings.CutPrefix(callee.Name, "llvm."); ok {
			return typeSuffixes().ReplaceAllString(name, "")
		}
	}
	return ""
}

// intrinsics holds those that need a translation. The others are handed on to the second clang.
var intrinsics func() map[string]lowering

func init() { intrinsics = sync.OnceValue(intrinsicTable) }

func intrinsicTable() map[string]lowering {
	nothing := func(f *function, in *llvmir.Instr) []*expr {
		return f.values(&llvmir.Const{Kind: llvmir.ConstZero, Ty: in.Ty})
	}
	return spread(map[string]lowering{
		"lifetime.start lifetime.end assume donothing sideeffect pseudoprobe var.annotation fake.use " +
			"invariant.start invariant.end experimental.noalias.scope.decl is.constant": nothing,
		"expect expect.with.probability annotation ptr.annotation threadlocal.address ssa.copy " +
			"launder.invariant.group strip.invariant.group": (*function).firstOperand,
		"memcpy memmove memset memcpy.inline memset.inline": (*function).bulk,
		"va_start va_end va_copy":                           asBuiltin(""),
		"stacksave":                                         asBuiltin("stack.save"),
		"stackrestore":                                      asBuiltin("stack.restore"),
		"eh.sjlj.setjmp":                                    asBuiltin("setjmp"),
		"eh.sjlj.longjmp":                                   asBuiltin("longjmp"),
		"objectsize":                                        single((*function).objectSize),
		"load.relative":                                     single((*function).loadRelative),
		"ptrmask":                                           single((*function).pointerMask),
		"smin smax umin umax":                               single((*function).minMax),
		"abs":                                               single((*function).absolute),
		"scmp ucmp":                                         single((*function).threeWay),
		"ctpop ctlz cttz":                                   single((*function).countBits),
		"bswap bitreverse":                                  single((*function).reverse),
		"fshl fshr":                                         single((*function).funnelShift),
		"sadd.sat uadd.sat ssub.sat usub.sat":               single((*function).saturate),
		"sadd.with.overflow uadd.with.overflow ssub.with.overflow usub.with.overflow " +
			"smul.with.overflow umul.with.overflow": (*function).withOverflow,
		"x86.sse3.ldu.dq x86.avx.ldu.dq.256":                      single((*function).unalignedLoad),
		"x86.addcarry.32 x86.subborrow.32":                        (*function).carry32,
		"x86.rdrand.16 x86.rdrand.32 x86.rdseed.16 x86.rdseed.32": (*function).narrowRandom,
		neonLoads:  (*function).neonLoad,
		neonStores: (*function).neonStore,
		"read_register read_volatile_register write_register": (*function).namedRegister,
		"sincos":                              (*function).sineAndCosine,
		"is.fpclass":                          single((*function).classify),
		"fabs sqrt ceil floor trunc copysign": single((*function).floatFunction),
		"fmuladd":                             single((*function).multiplyAdd),
		"frexp modf":                          (*function).splitFloat,
		"vector.reduce.add vector.reduce.mul vector.reduce.and vector.reduce.or vector.reduce.xor " +
			"vector.reduce.smin vector.reduce.smax vector.reduce.umin vector.reduce.umax " +
			"vector.reduce.fadd vector.reduce.fmul vector.reduce.fmin vector.reduce.fmax": single((*function).reduce),
	})
}

func (f *function) intrinsic(in *llvmir.Instr) []*expr {
	name := intrinsicName(in)
	f.requireKnown(terms.Intrinsic, name)
	if lower, ok := intrinsics()[name]; ok {
		return lower(f, in)
	}
	if form := findMaskedForm(name, len(in.Args)); form != nil {
		return f.masked(in, form)
	}
	f.requireOperand(in)
	return f.handOn(in)
}

// asBuiltin calls the builtin of a name, or with "" the one named as the intrinsic is.
func asBuiltin(name string) lowering {
	return func(f *function, in *llvmir.Instr) []*expr {
		does, result := name, none
		if does == "" {
			does = intrinsicName(in)
		}
		if in.Ty.Kind != llvmir.Void {
			result = f.valType(in.Ty)
		}
		return f.callFunc(f.importBuiltin(does, nil, typeOf(result, f.arguments(in)), nil), f.arguments(in)...)
	}
}

// passesUnchanged reports whether a C prototype can give an intrinsic a parameter of this type.
func passesUnchanged(t mswasm.ValType) bool {
	if t.Lanes > 0 {
		return slices.Contains([]int{16, 32, 64}, t.Bytes())
	}
	return !t.IsInt() || slices.Contains([]uint32{1, 8, 16, 32, 64}, t.Bits)
}

var vectorSuffix = lazy.Regexp(`\.v\d+((?:i|f|bf)\d+)`)

// mixesLanes matches the intrinsics that may not work on each lane alone.
var mixesLanes = lazy.Regexp(`^llvm\.(x86|aarch64|arm|riscv|ppc|s390|loongarch|mips|hexagon|ve|vector|matrix|experimental)\.`)

// handOn calls the same intrinsic from the generated C, lane by lane if its vectors would not survive.
func (f *function) handOn(in *llvmir.Instr) []*expr {
	name, masks := in.Call.Callee.(*llvmir.Global).Name, maskOperands(in)
	// RISC-V's C passes a vector as integers, or by reference.
	byLane := in.Ty.Kind == llvmir.Vector && masks == nil && (f.valType(in.Ty).Bytes() != 16 || f.isFor("riscv")) && !mixesLanes().MatchString(name)
	if !f.survivesC(in, byLane) {
		return f.exactIntrinsic(in)
	}
	native := &mswasm.Signature{Fixed: len(in.Args)}
	for _, arg := range in.Args {
		native.Params = append(native.Params, f.plainNative(arg.Type()))
	}
	if in.Ty.Kind != llvmir.Void {
		native.Result = []mswasm.Native{f.plainNative(in.Ty)}
	}
	if f.passesByReference(native) {
		return []*expr{f.quadFunction(in)}
	}
	if byLane {
		for _, n := range slices.Concat(native.Params, native.Result) {
			n.Types[0] = n.Types[0].Lane()
		}
		return []*expr{f.laneWise(f.valType(in.Ty), f.arguments(in), func(args []*expr) *expr {
			return f.callIntrinsic(vectorSuffix().ReplaceAllString(name, ".$1"), native, args...)[0]
		})}
	}
	return f.callFunc(f.importBuiltin("intrinsic", append([]string{name}, masks...), native.Type(), native), f.arguments(in)...)
}

// maskOperands returns the numbers of the operands that are masks, counting the result last.
func maskOperands(in *llvmir.Instr) (numbers []string) {
	for i, v := range append(slices.Clip(in.Args), in) {
		if isMask(v.Type()) {
			numbers = append(numbers, words(i)...)
		}
	}
	return numbers
}

func (f *function) callIntrinsic(name string, native *mswasm.Signature, args ...*expr) []*expr {
	return f.callFunc(f.importBuiltin("intrinsic", []string{name}, native.Type(), native), args...)
}

// objectSize gives the answer for an unknown object. Optimised code has had its true answers already.
func (f *function) objectSize(in *llvmir.Instr) *expr {
	if smallest, _ := intConstant(in.Args[1]); smallest != 0 {
		return f.number(f.valType(in.Ty), 0)
	}
	return f.number(f.valType(in.Ty), -1)
}

func (f *function) pointerMask(in *llvmir.Instr) *expr {
	p := f.pin(f.value(in.Args[0]))
	address := f.pin(f.addressOf(p))
	masked := f.binary("and", address, f.convert("convert_u", f.word, f.value(in.Args[1])))
	return f.op("handle.add", mswasm.Handle, p, f.binary("sub", masked, address))
}
