package c2m

import "aegis/toolchain/llvmir"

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

func (f *function) narrowParams() {
	if len(f.options.Allocators)+len(f.options.Bounds) > 0 {
		f.refuse("this file with the policy's allocators or bounds, which this release does not apply")
	}
}

func (f *function) narrowArguments(_ *llvmir.Instr, args []*expr) []*expr { return args }

func (f *function) narrowResult(_ *llvmir.Instr, results []*expr) []*expr { return results }
