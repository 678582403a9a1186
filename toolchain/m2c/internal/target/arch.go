package target

import (
	"slices"
	"strings"
)

// Arch is an instruction set with its C ABI. Each has a file of its own.
type Arch struct {
	Name     string
	prefixes []string // of its triples
	Macro    string   // what clang defines for it
	Call     string   // the mnemonic of a call

	VaList       VaList
	StructResult StructResult
	// MisalignedOnStack says that a struct with a misaligned member is passed in memory, however small.
	MisalignedOnStack bool
	// PackedVarargs says that scalar variable arguments are aligned to four bytes at most.
	PackedVarargs bool
	// HalfPairs says that two 16-bit floats travel in a vector register.
	HalfPairs bool
	// WideFloats spells in C the floats of over 64 bits that it has, by their widths.
	WideFloats map[uint32]string
	// VectorConvention, if not empty, names a calling convention that leaves every vector as it is in
	// the IR. VectorFeatures gives the feature that a vector of so many bytes then needs.
	VectorConvention string
	VectorFeatures   map[int]string

	// Header, if not empty, is the file of runtime/include with its own forms of the accessors.
	Header string
	// Scans says that Header defines aegis_skip.
	Scans  bool
	tuning []tuning
}

// VaList is the layout of a va_list.
type VaList struct {
	Counters, Pointers uint64 // the bytes of its counters, and the number of its pointers
	Stack              int    // the offset of its pointer to the arguments in memory
	UsedUp             uint64 // its first eight bytes when no register is left
}

// StructResult says how the address for a result in memory travels.
type StructResult uint8

// The ways.
const (
	FirstParameter StructResult = iota // like any pointer
	Echoed                             // like any pointer, and the callee also returns it
	Special                            // in a way that only a C function that returns a struct can have
)

var architectures = []*Arch{&amd64, &i386, &aarch64, &arm, &riscv}

// unknown stands for the others, and for a module that names no target.
var unknown = Arch{VaList: VaList{Pointers: 1}}

// Find returns the architecture of a triple, or of an Arch's name.
func Find(triple string) *Arch {
	for _, a := range architectures {
		if slices.ContainsFunc(a.prefixes, func(prefix string) bool { return strings.HasPrefix(triple, prefix) }) {
			return a
		}
	}
	return &unknown
}

// A tuning holds flags for the second clang that make protected code smaller at -O2. None bears on safety.
type tuning struct {
	unless     string // the user's flags overrule it if one contains this
	noAssembly bool   // it suits only files whose functions hold no assembly
	flags      string
}

// Tuning returns what to compile the fast forms with, given the user's -O flag and other flags.
func (a *Arch) Tuning(level string, user []string, hasAssembly bool) (flags []string) {
	for _, t := range a.tuning {
		overruled := slices.ContainsFunc(user, func(flag string) bool { return strings.Contains(flag, t.unless) })
		if level == "-O2" && !overruled && !(t.noAssembly && hasAssembly) {
			flags = append(flags, strings.Fields(t.flags)...)
		}
	}
	return flags
}
