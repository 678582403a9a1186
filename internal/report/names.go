package report

import (
	"fmt"
	"maps"
	"slices"

	"aegis/internal/record"
	"aegis/internal/suggest"
	"aegis/policy"
)

// checkPatterns finds the globs that match nothing, which is what a renamed file leaves behind.
func (g *gate) checkPatterns(p *policy.Policy) {
	var cFiles, all []string
	for _, s := range g.sources {
		if all = append(all, relativeTo(p.Dir(), s.path)); s.isC() {
			cFiles = append(cFiles, all[len(all)-1])
		}
	}
	for _, o := range g.objects { // A generated source may be gone by now.
		for _, f := range filesOf(o) {
			if f.Path != "" {
				cFiles, all = append(cFiles, f.Path), append(all, f.Path)
			}
		}
	}
	check := func(key string, patterns []policy.Pattern, matters bool) {
		for _, pattern := range patterns {
			for _, text := range unmatchedParts(pattern, p.Dir(), cFiles, all) {
				u := Pattern{Policy: p.Path, Key: key, Pattern: pattern.Text, Line: pattern.Line}
				if text != pattern.Text {
					u.Alternative = text
				}
				if g.Unmatched = append(g.Unmatched, u); matters {
					g.fail("%s:%d: %s matches no C file", p.Path, u.Line, u.Quoted())
				}
			}
		}
	}
	check("protect", p.Protect, true)
	check("exclude", p.Exclude, false)
	base := p.Decide("").Settings
	for i, o := range p.Overrides {
		weaker := slices.ContainsFunc(p.Overrides[:i], func(earlier policy.Override) bool { return tightens(o.Settings, earlier.Settings) })
		check("overrides", o.Files, weaker || tightens(o.Settings, base) || len(o.Allocators)+len(o.Bounds)+len(o.Fields) > 0 || o.Members == "arrays")
	}
}

// tightens reports whether a file that misses an override would enforce less under other settings.
func tightens(override, other policy.Settings) bool {
	return other.Safety != "" && slices.Index(levels, override.Safety) > slices.Index(levels, other.Safety) ||
		other.OnViolation == "log" && override.OnViolation != "" && override.OnViolation != "log"
}

// unmatchedParts returns a pattern's text if it matches no C file, and otherwise its alternatives
// that match no source or header.
func unmatchedParts(p policy.Pattern, dir string, cFiles, all []string) []string {
	if !slices.ContainsFunc(cFiles, func(name string) bool { return p.Match(dir, name) }) {
		return []string{p.Text}
	}
	texts := alternatives(p.Text)
	if len(texts) == 0 {
		return nil
	}
	matched := slices.DeleteFunc(slices.Clone(all), func(name string) bool { return !p.Match(dir, name) })
	return slices.DeleteFunc(texts, func(text string) bool {
		alternative, err := policy.NewPattern(text)
		return err == nil && slices.ContainsFunc(matched, func(name string) bool { return alternative.Match(dir, name) })
	})
}

// alternatives returns the glob once for each choice of each {,}, with the other groups left as they
// are. So {a,b}/{x,y}.c needs a file for each of its four names, but not for each combination.
func alternatives(glob string) (globs []string) {
	for at := 0; ; {
		start, choices, end := nextGroup(glob, at)
		if choices == nil {
			return globs
		}
		for _, choice := range choices {
			for _, text := range slices.Concat(alternatives(choice), []string{choice}) {
				globs = append(globs, glob[:start]+text+glob[end:])
			}
		}
		at = end
	}
}

// nextGroup finds the first outermost {,} of a valid glob, from an index on.
func nextGroup(glob string, at int) (start int, choices []string, end int) {
	depth, last, inClass := 0, 0, false
	for i := at; i < len(glob); i++ {
		switch c := glob[i]; {
		case inClass || c == '[':
			inClass = c != ']'
		case c == '{':
			if depth++; depth == 1 {
				start, last = i, i+1
			}
		case c == ',' && depth == 1:
			choices, last = append(choices, glob[last:i]), i+1
		case c == '}':
			if depth--; depth == 0 {
				return start, append(choices, glob[last:i]), i + 1
			}
		}
	}
	return 0, nil, 0
}

// checkFunctions finds the entries that have no effect in this binary. That is no fault if their
// functions are in sources that it was not built from.
func (g *gate) checkFunctions(p *policy.Policy) {
	seen := map[[2]string]bool{}
	check := func(key, name string) {
		if !seen[[2]string{key, name}] && !slices.ContainsFunc(g.objects, func(o record.Object) bool { return mentions(o, name) }) &&
			(key != "heaps" || !g.inBinary(name)) {
			g.unmet(Function{Policy: p.Path, Key: key, Function: name})
		}
		seen[[2]string{key, name}] = true
	}
	all := []policy.Settings{p.Settings}
	for _, o := range p.Overrides {
		all = append(all, o.Settings)
	}
	for _, s := range all {
		for _, a := range s.Allocators {
			check("allocators", a.Function)
		}
		for _, b := range s.Bounds {
			check("bounds", b.Function)
		}
		for _, e := range s.Exempt {
			check("exempt", e.Function)
		}
		for _, e := range s.ExemptPlaces {
			check("exempt", e.Function)
			g.checkPlace(p, e)
		}
	}
	for _, h := range p.Heaps {
		check("heaps", h.Allocate)
		check("heaps", h.Free)
	}
}

func (g *gate) unmet(f Function) {
	words, isFault := g.everything(), false
	_, isDefined := words.Functions[f.Function]
	narrows := f.Key == "allocators" || f.Key == "bounds"
	switch {
	case words.Macros[f.Function] && !isDefined && !g.inBinary(f.Function) && g.protectedCodeNames(f.Function):
		f.Reason, isFault = "it is a macro; name the function that it stands for", narrows
	case words.Names[f.Function] || g.inBinary(f.Function):
		f.Reason = "no protected code in this binary uses it"
	default:
		f.Reason, f.Suggestion = "it is in no source and not in the binary", suggest.Nearest(f.Function, g.knownFunctions())
		if f.Suggestion != "" {
			f.Reason += fmt.Sprintf("; did you mean %q?", f.Suggestion)
		}
		// An exemption that has gone stale weakens nothing, and a heap may be that of an SDK which is not here.
		isFault = narrows || suggest.IsSlip(f.Function, f.Suggestion) && g.inBinary(f.Suggestion)
	}
	if g.Unused = append(g.Unused, f); isFault {
		g.fail("%s: %s names %s, but %s", f.Policy, f.Key, f.Function, f.Reason)
	}
}

func (g *gate) protectedCodeNames(name string) bool {
	for s := range g.covered {
		if s.read().Names[name] {
			return true
		}
	}
	return false
}

func (g *gate) inBinary(function string) bool {
	return slices.ContainsFunc(g.objects, func(o record.Object) bool { return mentions(o, function) }) ||
		len(g.definers[record.Digest(function)]) > 0
}

func (g *gate) knownFunctions() []string {
	names := slices.Collect(maps.Keys(g.everything().Functions))
	for _, o := range g.objects {
		names = slices.AppendSeq(append(names, o.Functions...), maps.Keys(o.Signatures))
	}
	slices.Sort(names)
	return slices.Compact(names)
}
