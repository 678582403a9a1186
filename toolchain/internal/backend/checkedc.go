// Package backend holds what the compile of the generated C needs beyond m2c's flags: its form for
// other compilers and for launchers, and the repair of its debug information.
package backend

// olderFlags replaces the flags that are newer than the clang 8 that Checked C compilers may derive from.
var olderFlags = map[string][]string{"-std=gnu2x": {"-std=gnu11"}, "-fstack-clash-protection": nil, "-mno-tls-direct-seg-refs": nil}

// CheckedCFlags adapts the second clang's flags for a Checked C compiler. One may not define __checkedc,
// and does not default to the position-independent code that the link expects.
func CheckedCFlags(flags []string) []string {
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
