package c2m

import (
	"slices"
	"strconv"
	"strings"

	"aegis/toolchain/llvmir"
)

// Clang calls libatomic for an object that is too large or too loosely aligned for an instruction.
// These tables say how each function accesses its leading pointer arguments. How the values after them
// are passed differs between targets, so the calls have no rows in the libc table.
var (
	// The size is the first argument, and the pointers follow.
	genericAtomics = map[string][]string{
		"__atomic_load": {"read", "write"}, "__atomic_store": {"write", "read"},
		"__atomic_exchange": {"write", "read", "write"}, "__atomic_compare_exchange": {"write", "write", "read"},
	}
	// The name ends with the size. Any other such function updates the object at its one pointer.
	sizedAtomics = map[string][]string{"__atomic_load": {"read"}, "__atomic_compare_exchange": {"write", "write"}}
	// These are what <stdatomic.h> declares behind its macros.
	flagAtomics = []string{"atomic_flag_test_and_set", "atomic_flag_test_and_set_explicit", "atomic_flag_clear", "atomic_flag_clear_explicit"}
)

// atomicAccesses returns the accesses of a function of libatomic, or nil. size is 0 for a generic one.
func atomicAccesses(name string) (accesses []string, size int) {
	if slices.Contains(flagAtomics, name) {
		return []string{"write"}, 1
	}
	if !strings.HasPrefix(name, "__atomic_") && !strings.HasPrefix(name, "__sync_") {
		return nil, 0
	}
	last := strings.LastIndexByte(name, '_')
	size, _ = strconv.Atoi(name[last+1:])
	switch {
	case !slices.Contains([]int{1, 2, 4, 8, 16}, size):
		return genericAtomics[name], 0
	case sizedAtomics[name[:last]] != nil:
		return sizedAtomics[name[:last]], size
	}
	return []string{"write"}, size
}

// requireAtomic checks the objects that a call of libatomic is about to access.
func (f *function) requireAtomic(in *llvmir.Instr) {
	n := numberCall(in)
	accesses, size := atomicAccesses(n.function)
	if accesses == nil {
		return
	}
	next := func(kind llvmir.TypeKind) *expr {
		if len(n.values) == 0 || n.values[0].Type().Kind != kind {
			f.refuse("a call of %s whose arguments are not those of libatomic", n.function)
		}
		value := f.value(n.values[0])
		n.values = n.values[1:]
		return value
	}
	length := f.number(f.word, int64(size))
	if size == 0 {
		length = f.pin(f.convert("convert_u", f.word, next(llvmir.Int)))
	}
	for _, access := range accesses {
		f.require(next(llvmir.Pointer), length, access)
	}
}
