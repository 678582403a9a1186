package toolchain

import "fmt"

// findCheckedC returns the Checked C compiler that the policy names. It has no launcher, since the
// hosts of a distributed build need only clang.
func findCheckedC(u Unit) (Clang, error) {
	if u.Safety == "sealed" {
		return Clang{}, fmt.Errorf("%s: checked_c_compiler works with safety: spatial and temporal, but not with sealed", u.Name)
	}
	paths := Programs(u.CheckedCCompiler)
	if len(paths) == 0 {
		return Clang{}, fmt.Errorf("%s: cannot find the checked_c_compiler %q that the policy names", u.Name, u.CheckedCCompiler)
	}
	return Clang{Path: paths[0]}, nil
}

// olderFlags replaces the flags that are newer than the clang 8 that Checked C compilers may derive from.
var olderFlags = map[string][]string{"-std=gnu2x": {"-std=gnu11"}, "-fstack-clash-protection": nil, "-mno-tls-direct-seg-refs": nil}

// checkedCFlags adapts the second clang's flags. Such a compiler may not define __checkedc, and does
// not default to the position-independent code that the link expects.
func checkedCFlags(flags []string) []string {
	adapted := []string{"-DAEGIS_CHECKED_C", "-fPIE"}
	for _, flag := range flags {
		if older, ok := olderFlags[flag]; ok {
			adapted = append(adapted, older...)
		} else {
			adapted = append(adapted, flag)
		}
	}
	return adapted
}
