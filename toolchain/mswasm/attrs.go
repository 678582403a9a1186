package mswasm

import "slices"

// The attributes that C cannot say. Those of a function tell how it differs from what the compiler's flags
// give every function. A list in a value has commas between its items.
const (
	Set          = "set"           // NAME=VALUE: an attribute in LLVM's spelling, or a flag of the module
	Unset        = "unset"         // NAME
	AddFeatures  = "add_features"  // of the target, each with its sign
	DropFeatures = "drop_features" // likewise
	Precise      = "precise"       // the fast-math flags that it does without
	FunctionType = "function_type" // the two numbers that -fsanitize=function reads before a function
	KCFI         = "kcfi"          // the type that -fsanitize=kcfi gives a function, or that a call expects
)

// Exempt is an attribute of the module, whose value is FUNCTION=REASON. It only tells what the source asked for.
const Exempt = "exempt"

// ExemptAt is like Exempt, for the accesses at one position. Its value is INDEX=WHY, and WHY a JSON list of reasons.
const ExemptAt = "exempt_at"

// Relative is an attribute of data, whose value is an offset. The address there counts from the data's own.
const Relative = "relative"

func isDataKind(a Attr) bool {
	return slices.Contains([]string{"bss", "data", "rodata", "relro"}, a.Name)
}

// SectionsByKind returns what "#pragma clang section" said at the symbol's definition: for each kind of
// data, a section. Section is then the one that the compiler is expected to choose.
func (s *Symbol) SectionsByKind() []Attr {
	return slices.DeleteFunc(slices.Clone(s.Attrs), func(a Attr) bool { return !isDataKind(a) })
}
