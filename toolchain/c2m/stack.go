package c2m

import (
	"slices"
	"strconv"
	"strings"

	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

// findVariables puts in locals the allocas that are only ever loaded and stored whole, as most are
// at -O0. After longjmp such variables must have their latest values, so setjmp keeps them in memory.
func (f *function) findVariables() {
	f.variables = map[*llvmir.Instr][]*expr{}
	inMemory := map[*llvmir.Instr]bool{}
	for _, b := range f.g.Blocks {
		for _, in := range b.Instrs {
			if in.Call != nil && returnsTwice(in) {
				f.allVolatile = f.fn.Has("unoptimised")
				return
			}
			for i, arg := range in.Args {
				if slot, ok := arg.(*llvmir.Instr); ok && slot.Op == "alloca" && !accessesWhole(in, i, slot) {
					inMemory[slot] = true
				}
			}
			if in.Call != nil {
				if slot, ok := in.Call.Callee.(*llvmir.Instr); ok {
					inMemory[slot] = true
				}
			}
		}
	}
	for _, in := range f.g.Blocks[0].Instrs {
		if in.Op == "alloca" && len(in.Args) == 0 && !inMemory[in] && in.Elem.Kind != llvmir.Struct && in.Elem.Kind != llvmir.Array {
			f.variables[in] = f.newLocals(in.Elem)
		}
	}
}

func returnsTwice(in *llvmir.Instr) bool {
	callee, ok := in.Call.Callee.(*llvmir.Global)
	if ok && callee.Name == KeepCall { // which only says so to the inliner
		return false
	}
	return in.Call.Attrs.Has("returns_twice") || ok && (callee.Attrs.Has("returns_twice") || callee.Name == "llvm.eh.sjlj.setjmp")
}

func accessesWhole(in *llvmir.Instr, operand int, slot *llvmir.Instr) bool {
	switch {
	case in.HasFlag("volatile") || in.HasFlag("atomic"):
		return false
	case in.Op == "load":
		return in.Ty == slot.Elem
	case in.Op == "store":
		return operand == 1 && in.Args[0].Type() == slot.Elem
	}
	return in.Op == "call" && strings.HasPrefix(intrinsicName(in), "lifetime.")
}

// variable returns the locals behind a pointer operand, or nil if it points to memory.
func (f *function) variable(pointer llvmir.Value) []*expr {
	slot, _ := pointer.(*llvmir.Instr)
	return f.variables[slot]
}

func (f *function) alloca(in *llvmir.Instr) *expr {
	size, align := f.layout.Size(in.Elem), max(in.Align, 1)
	count, constant := int64(1), true
	if len(in.Args) > 0 {
		count, constant = intConstant(in.Args[0])
	}
	if f.isInFrame(in) {
		return f.stackObject(size*count, align, in.Name)
	}
	bytes := f.number(f.word, size*count)
	if !constant {
		bytes = f.pin(f.binary("mul", f.convert("convert_u", f.word, f.value(in.Args[0])), f.number(f.word, size)))
	}
	return f.builtin("alloca", words(align, sourceName(in.Name)), mswasm.Handle, bytes)
}

// isInFrame reports whether an instruction is an alloca that has a fixed place for the whole call.
func (f *function) isInFrame(in *llvmir.Instr) bool {
	if in.Op != "alloca" || in.ID >= len(f.g.Blocks[0].Instrs) {
		return false
	}
	return !slices.ContainsFunc(in.Args, func(count llvmir.Value) bool { n, constant := intConstant(count); return !constant || n < 0 })
}

// inFrameOrder returns a block's instructions, with its stack objects in the order of their addresses. The
// stack protector's is: other objects, then small arrays, and then large ones, the first declared last. So
// an overflow in code that is not checked meets the canary before it meets a scalar.
func (f *function) inFrameOrder(instrs []*llvmir.Instr) []*llvmir.Instr {
	if f.block != 0 || f.fn.Has("no_stack_protector") {
		return instrs
	}
	large, _ := strconv.ParseInt(f.g.Attrs["stack-protector-buffer-size"], 10, 64)
	var classes [3][]*llvmir.Instr
	var rest []*llvmir.Instr
	for _, in := range instrs {
		if !f.isInFrame(in) {
			rest = append(rest, in)
			continue
		}
		class, size := 0, f.largestArray(in.Elem)
		if len(in.Args) > 0 {
			count, _ := intConstant(in.Args[0])
			size = count * f.layout.Size(in.Elem)
		}
		if size > 0 {
			class = 1 + int(min(size/max(large, 1), 1))
		}
		classes[class] = append(classes[class], in)
	}
	for _, class := range classes {
		slices.Reverse(class)
	}
	return slices.Concat(classes[0], classes[1], classes[2], rest)
}

// largestArray returns the size of the largest array in a type, or 0.
func (t *translator) largestArray(ty *llvmir.Type) int64 {
	size, known := t.arrays[ty]
	if ty.Kind == llvmir.Array {
		return t.layout.Size(ty)
	} else if !known {
		for _, field := range ty.Fields {
			size = max(size, t.largestArray(field))
		}
		t.arrays[ty] = size
	}
	return size
}

// stackObject takes aligned space in the frame, and narrows it to the object.
func (f *function) stackObject(size, align int64, name string) *expr {
	space := f.builtin("stack", words((size+align-1)/align*align, align, sourceName(name)), mswasm.Handle)
	return f.op("handle.setbounds", mswasm.Handle, space, f.number(f.word, size))
}

// sourceName recovers a variable's name from the IR's, or returns "" for clang's temporaries.
func sourceName(name string) string {
	name, _, _ = strings.Cut(name, ".")
	switch strings.TrimRight(name, "0123456789") {
	case "", "vla", "tmp", "agg", "ref", "retval", "coerce", "byval-temp", "indirect-arg-temp":
		return ""
	}
	return name
}

func (f *function) vaArg(in *llvmir.Instr) *expr {
	return f.mask(f.op("va_arg", f.valType(in.Ty), f.value(in.Args[0])), width(in.Ty))
}
