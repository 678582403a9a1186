package report

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"aegis/internal/inner"
	"aegis/internal/record"
	"aegis/policy"
)

// levels are in rising order: each checks all that those before it do.
var levels = []string{"spatial", "temporal", "sealed"}

// Shortfall says what code that is built with some settings enforces less than is wanted, or returns "".
func Shortfall(have, want policy.Settings) string {
	switch {
	case slices.Index(levels, have.Safety) < slices.Index(levels, want.Safety):
		return fmt.Sprintf("safety %s, but the policy says %s", have.Safety, want.Safety)
	case have.Accesses == "writes" && want.Accesses != "writes":
		return "accesses: writes, which checks no read, but the policy says all"
	case have.OnViolation == "log" && want.OnViolation != "log":
		return "on_violation log, which stops nothing, but the policy says " + want.OnViolation
	}
	return ""
}

// NamesOtherLanguage reports whether a pattern that matches a file which is not C spells out its
// suffix. One for a whole folder means only the C files in it.
func NamesOtherLanguage(d policy.Decision) bool {
	anyOther := strings.TrimSuffix(d.Path, filepath.Ext(d.Path)) + ".any-other"
	return d.Protected && d.Policy != nil && slices.ContainsFunc(d.Policy.Protect, func(p policy.Pattern) bool {
		return p.Match(d.Policy.Dir(), d.Path) && !p.Match(d.Policy.Dir(), anyOther)
	})
}

// compare returns each way in which an object enforces less than the settings of one of its sources ask.
// s is that source on disk, or nil.
func (g *gate) compare(o record.Object, want policy.Settings, s *source) (reasons []string) {
	have := policy.Settings{Safety: o.Safety, Accesses: o.Accesses, OnViolation: cmp.Or(o.OnViolation, g.actions[o.Source])}
	if shortfall := Shortfall(have, want); shortfall != "" {
		reasons = append(reasons, "it was built with "+shortfall)
	}
	if shortfall := inner.Shortfall(o.Inner, want); shortfall != "" {
		reasons = append(reasons, "it was built with "+shortfall)
	}
	lacks := func(key, function string) {
		if !isFirstFormat(o) && g.mayUse(o, s, function) {
			reasons = append(reasons, fmt.Sprintf("it was built without the policy's %s entry for %s", key, function))
		}
	}
	for _, a := range want.Allocators {
		if !slices.Contains(o.Allocators, record.Allocator(a)) {
			lacks("allocators", a.Function)
		}
	}
	for _, b := range want.Bounds {
		if !slices.Contains(o.Bounds, record.Bound(b)) {
			lacks("bounds", b.Function)
		}
	}
	return reasons
}

// mayUse reports whether an object may call a function. One that was inlined leaves no name in the record.
func (g *gate) mayUse(o record.Object, s *source, function string) bool {
	return s == nil || mentions(o, function) || s.read().Names[function] || g.everything().Functions[function]
}

func mentions(o record.Object, function string) bool {
	return o.Signatures[function] != "" || slices.Contains(o.Met, function) || slices.Contains(o.Functions, function) ||
		slices.ContainsFunc(exemptIn(o), func(u record.Unchecked) bool { return u.Function == function })
}

// checkModule holds a delivered module to the level that the policy gives it. Its name is the one
// that the link was given, in a folder that is not known.
func (g *gate) checkModule(o record.Object, name string) {
	if g.policy == nil {
		return
	}
	file, _, _ := strings.Cut(name, "(") // of an archive's member
	rule := g.policy.ForModule(file)
	for _, dir := range []string{g.dir, filepath.Dir(g.Binary)} {
		if len(rule.Files) == 0 {
			rule = g.policy.ForModule(from(dir, file))
		}
	}
	if len(rule.Files) == 0 && len(g.policy.Modules) > 0 && !exists(file) && !exists(from(g.dir, file)) {
		g.note("%s: the module is not here, so it is not known which entry of modules is for it", name)
	} else if shortfall := Shortfall(policy.Settings{Safety: o.Safety}, policy.Settings{Safety: rule.Safety}); shortfall != "" {
		g.miss(name, "it was built with "+shortfall)
	}
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// checkImage compares the keys that hold for a whole binary.
func (g *gate) checkImage() {
	for _, m := range g.Report.Memory {
		if m.Kind == "heap" && m.Bounds == "none" {
			g.fail("%s has a heap that nothing checks: %s", g.Binary, m.Detail)
		} else if m.Kind == "heap" && m.Bounds == "unknown" {
			g.fail("%s does not show that its heap is checked: %s", g.Binary, m.Detail)
		}
	}
	if g.policy == nil {
		return
	}
	for _, h := range g.policy.Heaps {
		has := func(o record.Object) bool { return isFirstFormat(o) || slices.Contains(o.Heaps, record.Heap(h)) }
		if len(g.objects) > 0 && (g.linkedByOthers || !slices.ContainsFunc(g.objects, has)) && g.inBinary(h.Allocate) {
			g.fail("%s was built without the policy's heaps entry for %s", g.Binary, h.Allocate)
		}
	}
	for _, w := range g.windows {
		if !slices.ContainsFunc(g.policy.PhysicalMemory, func(p policy.Window) bool {
			return w.Base >= p.Base && w.Size <= p.Size && w.Base-p.Base <= p.Size-w.Size && (w.ReadOnly || !p.ReadOnly)
		}) {
			g.fail("%s may reach the physical memory %q (%#x bytes at %#x), which the policy does not allow", g.Binary, w.Name, w.Size, w.Base)
		}
	}
}
