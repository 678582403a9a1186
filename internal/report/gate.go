package report

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"aegis/internal/record"
	"aegis/policy"
)

// A gate compares a binary with a policy, and with the sources below the policy's folder.
type gate struct {
	*Report
	*contents
	*traces
	finder   *policy.Finder
	policy   *policy.Policy // nil if there is none
	required []policy.Pattern
	covered  map[*source]bool // it has protected code, in its own object or in one that includes it
	policies []*policy.Policy // that one, and those below it that govern protected code
}

func (r *Report) check(c *contents, o Options) error {
	nearest, err := o.Finder.Decide(r.Binary)
	if err != nil {
		return err
	}
	g := &gate{Report: r, contents: c, finder: o.Finder, policy: nearest.Policy, required: o.Required}
	if len(c.objects) == 0 {
		g.fail("%s has no protected file", r.Binary)
	}
	if g.policy != nil {
		r.Policy, g.policies = g.policy.Path, []*policy.Policy{g.policy}
		g.traces = &traces{tree: newTree(g.policy.Dir(), g.policy.Files())}
	} else if o.Require || len(o.Required) > 0 {
		dir, err := os.Getwd()
		if err != nil {
			return err
		}
		g.traces = &traces{tree: newTree(dir, policy.CFiles(dir))}
	} else {
		g.checkImage()
		return nil
	}
	g.recorded, g.covered = map[*source]bool{}, map[*source]bool{}
	for _, object := range c.objects {
		if err := g.checkObject(object); err != nil {
			return err
		}
	}
	g.trace(c.legacy)
	for _, s := range g.sources {
		if err := g.checkSource(s); err != nil {
			return err
		}
	}
	g.checkRequired()
	for _, p := range g.policies {
		g.checkPatterns(p)
		g.checkFunctions(p)
	}
	g.checkImage()
	return nil
}

func (g *gate) fail(format string, args ...any) {
	g.Problems = append(g.Problems, fmt.Sprintf(format, args...))
}

func (g *gate) note(format string, args ...any) {
	g.Notes = append(g.Notes, fmt.Sprintf(format, args...))
}

func (g *gate) miss(file string, reasons ...string) {
	for _, reason := range reasons {
		if m := (Missing{file, reason}); !slices.Contains(g.Missing, m) {
			g.Missing = append(g.Missing, m)
			g.fail("%s should be protected, but %s", file, reason)
		}
	}
}

// decide returns what the report's policy asks for a path from its folder. Without one, that is nothing.
func (g *gate) decide(relative string) policy.Decision {
	return cmp.Or(g.policy, new(policy.Policy)).Decide(relative)
}

func (g *gate) isRequired(s *source) bool {
	return s.isC() && slices.ContainsFunc(g.required, func(p policy.Pattern) bool { return p.Match(g.dir, s.relative) })
}

// filesOf returns an object's source, and then the matched files that it includes.
func filesOf(o record.Object) []record.Included {
	return append([]record.Included{{Source: o.Source, Path: o.Note["path"]}}, o.Includes...)
}

// checkObject holds an object to all that any policy asks for any of its files.
func (g *gate) checkObject(o record.Object) error {
	if name, ok := o.Note["module"]; ok {
		g.checkModule(o, name)
		return nil
	}
	for i, f := range filesOf(o) {
		sources, err := g.sourcesOf(o, f)
		if err != nil {
			return err
		}
		judge := func(name string, d policy.Decision, s *source) {
			if g.miss(name, g.compare(o, d.Settings, s)...); i == 0 {
				g.miss(name, foreignExemptions(o, d.Settings)...)
			}
		}
		if name := cmp.Or(f.Path, f.Source); len(sources) == 0 && (g.policy == nil || g.decide(name).Protected) {
			judge(name, g.decide(name), nil) // It was generated, or comes with a library.
		}
		for _, s := range sources {
			g.recorded[s], g.covered[s] = g.recorded[s] || i == 0, true
			own, err := g.finder.Decide(s.path)
			if err != nil {
				return err
			}
			if own.Protected || g.isRequired(s) {
				judge(s.relative, own, s)
			}
			if own.Policy == nil || g.policy != nil && own.Policy.Path == g.policy.Path {
				continue
			}
			if !slices.Contains(g.policies, own.Policy) {
				g.policies = append(g.policies, own.Policy)
			}
			if outer := g.decide(s.relative); outer.Protected {
				judge(s.relative, outer, s)
			}
		}
	}
	return nil
}

// sourcesOf returns the file on disk that a record names, or several if nothing tells them apart. The
// record has its path from some policy's folder, and the one that the build spelt.
func (g *gate) sourcesOf(o record.Object, f record.Included) (best []*source, err error) {
	var most []int
	for _, s := range slices.Concat(g.byName[filepath.Base(f.Path)], g.byName[filepath.Base(f.Source)]) {
		own, err := g.finder.Decide(s.path)
		if err != nil {
			return nil, err
		}
		samePath := 0
		if f.Path != "" && (own.Path == f.Path || s.relative == f.Path) {
			samePath = 1
		} else if !slices.Contains(g.find(f.Source), s) && !slices.Contains(g.find(f.Path), s) ||
			len(o.Functions) > 0 && len(s.read().Functions) > 0 && sharedFunctions(o, s) == 0 {
			continue
		}
		score := []int{samePath, 0, 0}
		if len(g.byName[filepath.Base(s.path)]) > 1 {
			score[1], score[2] = sharedEnd(s.path, f.Source), sharedFunctions(o, s)
		}
		if order := slices.Compare(score, most); order > 0 {
			best, most = []*source{s}, score
		} else if order == 0 && !slices.Contains(best, s) {
			best = append(best, s)
		}
	}
	return best, nil
}

func sharedFunctions(o record.Object, s *source) (n int) {
	for _, name := range o.Functions {
		if definesAll(s, []string{name}) {
			n++
		}
	}
	return n
}

// checkSource looks for a file's code outside the protected objects.
func (g *gate) checkSource(s *source) error {
	outer, required := g.decide(s.relative), g.isRequired(s)
	if !s.isC() {
		if isSource(s.path) && outer.Protected && len(g.suspects(s)) > 0 {
			if reason := "it is not C, and only C can be protected"; NamesOtherLanguage(outer) {
				g.miss(s.relative, reason)
			} else {
				g.note("%s: %s", s.relative, reason)
			}
		}
		return nil
	}
	// A broken policy in a folder that was not built is no concern of this binary's.
	own, err := g.finder.Decide(s.path)
	if err == nil && !own.Protected && !outer.Protected && !required {
		return nil
	}
	found := g.locate(s)
	switch {
	case found.firm && err != nil:
		return err
	case found.firm && !own.Protected && outer.Protected:
		g.miss(s.relative, fmt.Sprintf("%s is nearer, and switches it off", own.Policy.Path))
	case required && !g.covered[s]:
		g.miss(s.relative, "the binary has no protected code from it")
	case found.firm:
		g.miss(s.relative, found.reason)
	case g.legacy.Incomplete && !g.covered[s] && (own.Protected || outer.Protected):
		g.miss(s.relative, "it is not protected here, and the binary does not show whether it was linked in: it is stripped or built with -flto, and its link left no list")
	case found.reason != "":
		g.note("%s: %s", s.relative, found.reason)
	}
	return nil
}

func (g *gate) checkRequired() {
	var cFiles, all []string
	for _, s := range g.sources {
		if all = append(all, s.relative); s.isC() {
			cFiles = append(cFiles, s.relative)
		}
	}
	for _, p := range g.required {
		for _, text := range unmatchedParts(p, g.dir, cFiles, all) {
			g.miss(text, "no C file matches it")
		}
	}
}

func relativeTo(dir, path string) string {
	if relative, err := filepath.Rel(dir, path); err == nil {
		return relative
	}
	return path
}
