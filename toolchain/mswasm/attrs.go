package mswasm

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
