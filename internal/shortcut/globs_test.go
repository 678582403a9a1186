package shortcut

import (
	"math/rand"
	"path"
	"testing"

	"aegis/policy"
)

func TestGlobTestsBracketTheRealMatch(t *testing.T) {
	random := rand.New(rand.NewSource(1))
	join := func(parts ...string) (text string) {
		for range 1 + random.Intn(5) {
			text += parts[random.Intn(len(parts))]
		}
		return text
	}
	var matches, ruledOut, ruledIn int
	for range 400_000 {
		pattern, err := policy.NewPattern(join("a", "b", "/", "/", "*", "**/", "/**", "?", "[ab]", "[!a]", "{a,b/}", "{,a}", "}", ",", "\uFFFD", "é"))
		name := path.Clean(join("a", "a", "b", "/", "/", "}", "\xff", "é"))
		if err != nil || path.IsAbs(name) || name == "." {
			continue
		}
		p := place{source: "/" + name, relative: name}
		globs, match := []string{pattern.Glob()}, pattern.Match("/", name)
		may := Note{Protect: globs}.mayProtect(p)
		must := !Note{Protect: []string{"**"}, Exclude: globs}.mayProtect(p)
		switch {
		case match && !may, must && !match:
			t.Fatalf("%q and %q: may %t, does %t, must %t", pattern.Glob(), name, may, match, must)
		case must:
			ruledIn++
		case match:
			matches++
		case !may:
			ruledOut++
		}
	}
	if min(matches, ruledOut, ruledIn) < 100 {
		t.Errorf("too few cases: %d matches, %d ruled out, %d ruled in", matches, ruledOut, ruledIn)
	}
}
