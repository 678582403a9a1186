package target

// HasMustTail reports whether the back end can make a jump of any call between two functions of one type.
// Elsewhere it dies on musttail if, say, an argument is on the stack.
func (a *Arch) HasMustTail() bool { return a == &amd64 || a == &aarch64 }

// DropsFeatures reports whether a target attribute can take from a function the features that flags have added.
func (a *Arch) DropsFeatures() bool { return a == &amd64 }
