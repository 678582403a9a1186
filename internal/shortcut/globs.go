package shortcut

import (
	"path"
	"slices"
	"strings"
)

// mayProtect is false only if the policy certainly leaves the file alone.
func (n Note) mayProtect(p place) bool {
	anyOf := func(globs []string, test func(glob, name string) bool) bool {
		return slices.ContainsFunc(globs, func(glob string) bool {
			if path.IsAbs(glob) {
				return test(glob, p.source)
			}
			return test(glob, p.relative)
		})
	}
	return anyOf(n.Protect, mayMatch) && !anyOf(n.Exclude, mustMatch)
}

// special is all that is not literal in a glob. Matching takes any invalid byte for U+FFFD.
const special = "*?[]{}\\\uFFFD"

// mayMatch is true of every name that glob matches: the name has the glob's literal parts, in order.
// All from the first bracket or brace to the last counts as one wildcard.
func mayMatch(glob, name string) bool {
	if first, last := strings.IndexAny(glob, "[{"), strings.LastIndexAny(glob, "]}"); first >= 0 && last > first {
		glob = glob[:first] + "*" + glob[last+1:]
	}
	anchored := strings.IndexAny(glob, special) != 0
	for literal := range strings.FieldsFuncSeq(glob, func(r rune) bool { return strings.ContainsRune(special, r) }) {
		// A ** may match no folder at all, and take a slash with it.
		before, after, found := strings.Cut(name, strings.Trim(literal, "/"))
		if !found || anchored && strings.Trim(before, "/") != "" {
			return false
		}
		name, anchored = after, false
	}
	return true
}

// mustMatch is true only of a name that glob matches: it is, or is below, a plain name before /**.
func mustMatch(glob, name string) bool {
	plain, ok := strings.CutSuffix(glob, "/**")
	return ok && !strings.ContainsAny(plain, special) && strings.HasPrefix(name+"/", plain+"/")
}
