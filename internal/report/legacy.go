package report

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"

	"aegis/internal/record"
)

// traces matches a binary's legacy code with the sources on disk.
type traces struct {
	*tree
	recorded map[*source]bool   // it is the source of a protected object
	definers map[string][]*unit // by the digest of a function
	named    map[string][]*unit // by the base name of a source, once for each source
	debugged map[*source]bool   // the debug information has a legacy unit for it
	paths    map[string]int     // how many legacy units of each base name have debug information
	included map[*source]finding
}

type unit struct {
	record.Code
	digests map[string]bool
}

// A finding says how a file got into the binary unprotected. One that is not firm fails no check.
type finding struct {
	reason string
	firm   bool
}

const (
	unprotected = "it is in the binary without protection"
	useDebug    = "build with -g to tell"
)

// trace needs to know already which sources are recorded.
func (tr *traces) trace(legacy record.Legacy) {
	tr.named, tr.debugged, tr.paths, tr.included = map[string][]*unit{}, map[*source]bool{}, map[string]int{}, map[*source]finding{}
	tr.definers = map[string][]*unit{}
	for _, r := range legacy.Units {
		u := &unit{r, map[string]bool{}}
		for digest := range slices.Chunk([]byte(r.Functions), record.DigestLength) {
			u.digests[string(digest)], tr.definers[string(digest)] = true, append(tr.definers[string(digest)], u)
		}
		for _, name := range r.Sources {
			tr.named[name] = append(tr.named[name], u)
		}
	}
	for _, d := range legacy.Debug {
		tr.addDebug(d)
	}
	for _, name := range slices.Sorted(maps.Keys(tr.named)) {
		for _, s := range tr.byName[name] {
			if !tr.debugged[s] && !tr.recorded[s] {
				tr.followIncludes(s)
			}
		}
	}
}

func (tr *traces) addDebug(d record.DebugUnit) {
	includer, units := d.Path, tr.named[filepath.Base(d.Path)]
	if len(units) == 0 {
		return // It is a protected object's under another spelling, or its code stayed out.
	}
	// A path that leads to no file here may be that of a copy, and so clears none. A prefix map may mislead.
	if found := tr.find(d.Path); len(found) == 1 && slices.ContainsFunc(units, func(u *unit) bool { return !tr.fitsAnother(u, found[0]) }) {
		tr.debugged[found[0]], includer = true, found[0].relative
		tr.paths[filepath.Base(d.Path)]++
	}
	for _, path := range d.Includes {
		if found := tr.find(path); len(found) == 1 && found[0].relative != includer {
			tr.included[found[0]] = finding{fmt.Sprintf("%s includes it, and is not protected", includer), true}
		}
	}
}

// defined returns the functions of a source that a unit defines.
func (u *unit) defined(s *source) (names []string) {
	for name := range s.read().Functions {
		if u.digests[record.Digest(name)] {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

func definesAll(s *source, names []string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { _, ok := s.read().Functions[name]; return !ok })
}

func (s *source) definesGlobal() bool {
	return slices.Contains(slices.Collect(maps.Values(s.read().Functions)), false)
}

// fitsAnother reports whether other files with a source's name account better for a unit's functions.
func (tr *traces) fitsAnother(u *unit, s *source) bool {
	name, own := filepath.Base(s.path), u.defined(s)
	unexplained := len(slices.DeleteFunc(slices.Clone(u.Sources), func(other string) bool { return other != name }))
	for _, other := range tr.byName[name] {
		if other != s && !tr.recorded[other] && len(u.defined(other)) > len(own) && definesAll(other, own) {
			unexplained--
		}
	}
	return unexplained <= 0
}

// mayBe reports whether a unit that has the name of a source could have been compiled from it.
func (tr *traces) mayBe(u *unit, s *source) bool {
	if tr.fitsAnother(u, s) {
		return false
	} else if len(u.defined(s)) > 0 || !s.definesGlobal() {
		return true
	}
	// None of its global functions is there, unless a macro renames them or the outline has missed some.
	for name := range s.read().Names {
		if _, isFunction := s.read().Functions[name]; isFunction && tr.everything().Macros[name] || !u.Pooled && u.digests[record.Digest(name)] {
			return true
		}
	}
	return false
}

// suspects returns the units that may have been compiled from a source.
func (tr *traces) suspects(s *source) []*unit {
	units := tr.named[filepath.Base(s.path)]
	if !tr.debugged[s] && tr.paths[filepath.Base(s.path)] >= len(units) {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(units), func(u *unit) bool { return !tr.debugged[s] && !tr.mayBe(u, s) })
}

// rivals counts the other files that a unit with a source's name may have come from.
func (tr *traces) rivals(s *source, u *unit) (n int) {
	for _, other := range tr.byName[filepath.Base(s.path)] {
		if other != s && !tr.recorded[other] && !tr.debugged[other] && tr.mayBe(u, other) {
			n++
		}
	}
	return n
}

// followIncludes notes the C files that a legacy source brings in.
func (tr *traces) followIncludes(s *source) {
	r := tr.reachOf(s)
	reached := slices.DeleteFunc(slices.Collect(maps.Keys(r.certain)), func(other *source) bool { return !other.isC() })
	if len(reached) == 0 {
		return
	}
	for _, u := range tr.suspects(s) {
		for _, member := range reached {
			functions := slices.DeleteFunc(u.defined(member), func(name string) bool { return definesAll(s, []string{name}) })
			twin := func(other *source) bool { return other != member && definesAll(other, functions) }
			better := func(other *source) bool { return twin(other) && len(u.defined(other)) > len(u.defined(member)) }
			switch {
			case tr.included[member].firm:
			case r.certain[member] && tr.rivals(s, u) == 0, len(functions) > 0 && !slices.ContainsFunc(reached, twin):
				tr.included[member] = finding{s.relative + " includes it, and is not protected", true}
			case len(functions) > 0 && !slices.ContainsFunc(reached, better):
				tr.included[member] = finding{s.relative + " is not protected, and includes it or a file like it; " + useDebug + " which", true}
			case !member.definesGlobal(): // Its functions may all be inlined.
				tr.included[member] = finding{s.relative + " is not protected, and may include it; " + useDebug, false}
			}
		}
	}
}

// locate says how a source's code got into the binary unprotected, if it did.
func (tr *traces) locate(s *source) finding {
	suspects := tr.suspects(s)
	switch {
	case len(suspects) == 0:
	case tr.debugged[s]:
		return finding{unprotected, true}
	case tr.recorded[s]: // It may have been built twice.
		if u := suspects[0]; !u.Pooled && len(u.defined(s)) > 0 && tr.rivals(s, u) == 0 {
			return finding{"a second copy of it is in the binary without protection", true}
		}
	case tr.rivals(s, suspects[0]) >= len(suspects):
		return finding{"an unprotected file of this name is in the binary; " + useDebug + " which", true}
	default:
		return finding{unprotected, true}
	}
	if f := tr.included[s]; f.firm || tr.recorded[s] {
		return f
	} else if name := tr.strayFunction(s); name != "" {
		return finding{fmt.Sprintf("its function %s is in the binary without protection", name), true}
	}
	name := filepath.Base(s.path)
	if tr.paths[name] < len(tr.named[name]) && slices.ContainsFunc(tr.named[name], func(u *unit) bool { return !tr.fitsAnother(u, s) }) {
		return finding{"an unprotected file of this name is in the binary, but has none of its functions; " + useDebug + " if it is another", false}
	}
	return tr.included[s]
}

// strayFunction looks for a source's global functions in the units that no file on disk accounts for:
// those from standard input, from a copy, or with an #include that only the build can resolve.
func (tr *traces) strayFunction(s *source) string {
	var globals []string
	for name, static := range s.read().Functions {
		if !static && name != "main" {
			globals = append(globals, name)
		}
	}
	slices.Sort(globals)
	var units []*unit
	found := map[*unit][]string{}
	for _, name := range globals {
		for _, u := range tr.definers[record.Digest(name)] {
			if found[u] = append(found[u], name); !u.Pooled && len(found[u]) == len(globals)/2+1 { // most of them
				units = append(units, u)
			}
		}
	}
	for _, u := range units {
		if !tr.accountsFor(u, s, found[u]) {
			return found[u][0]
		}
	}
	return ""
}

// accountsFor reports whether a unit may have its functions from somewhere other than s.
func (tr *traces) accountsFor(u *unit, s *source, functions []string) bool {
	for _, name := range u.Sources {
		if slices.ContainsFunc(tr.byName[name], func(own *source) bool { return !tr.reachOf(own).computed }) {
			return true
		}
	}
	return slices.ContainsFunc(tr.sources, func(other *source) bool { return other != s && definesAll(other, functions) })
}
