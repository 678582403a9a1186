package policy

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

// Decision says whether a C file is protected, and why.
type Decision struct {
	Protected bool
	Policy    *Policy    // nil if there is none
	Path      string     // what the patterns were matched against: the file's path from the policy's folder
	Protect   *Pattern   // the first that matched, or nil
	Exclude   *Pattern   // the same; nil unless Protect matched too
	Overrides []*Pattern // the pattern that matched, of each override that applies
	Settings             // with the overrides and the defaults applied
}

var defaults = Settings{Safety: "spatial", OnViolation: "abort"}

// Decide applies the policy to the file at a path from its folder.
func (p *Policy) Decide(relative string) Decision {
	d := Decision{Policy: p, Path: relative, Settings: defaults.with(p.Settings)}
	if d.Protect = firstMatch(p.Protect, p.Dir(), relative); d.Protect == nil {
		return d
	}
	if d.Exclude = firstMatch(p.Exclude, p.Dir(), relative); d.Exclude != nil {
		return d
	}
	d.Protected = true
	for _, o := range p.Overrides {
		if pattern := firstMatch(o.Files, p.Dir(), relative); pattern != nil {
			d.Overrides = append(d.Overrides, pattern)
			d.Settings = d.Settings.with(o.Settings)
		}
	}
	if d.Accesses == "all" { // so that equal settings compare as equal
		d.Accesses = ""
	}
	if d.Members == "off" {
		d.Members, d.MembersLine = "", 0
	}
	if path := d.CheckedCCompiler; strings.Contains(path, "/") && !filepath.IsAbs(path) {
		d.CheckedCCompiler = filepath.Join(p.Dir(), path)
	}
	return d
}

// with returns s with the choices of later in place of its own, and the lists of both.
func (s Settings) with(later Settings) Settings {
	return Settings{
		Safety:      cmp.Or(later.Safety, s.Safety),
		OnViolation: cmp.Or(later.OnViolation, s.OnViolation),
		Accesses:    cmp.Or(later.Accesses, s.Accesses),
		Exempt:      slices.Concat(s.Exempt, later.Exempt),
		Allocators:  slices.Concat(s.Allocators, later.Allocators),
		Bounds:      slices.Concat(s.Bounds, later.Bounds),

		ExemptPlaces: slices.Concat(s.ExemptPlaces, later.ExemptPlaces),

		Members:       cmp.Or(later.Members, s.Members),
		MembersLine:   cmp.Or(later.MembersLine, s.MembersLine),
		ExemptMembers: slices.Concat(s.ExemptMembers, later.ExemptMembers),
		Fields:        slices.Concat(s.Fields, later.Fields),
		Pools:         slices.Concat(s.Pools, later.Pools),

		CheckedCCompiler: cmp.Or(later.CheckedCCompiler, s.CheckedCCompiler),
	}
}

// Finder finds the policy for each file, reading each policy once.
type Finder struct {
	Explicit string // if not empty, the only policy

	byDir    map[string]*Policy // the result of searching upward from each folder seen
	sources  map[*Policy][]byte
	explicit *Policy
	lastPath string // a compile asks twice about its one source
	last     Decision
}

func (f *Finder) load(path string) (*Policy, error) {
	p, source, err := load(path)
	if f.sources == nil {
		f.sources = map[*Policy][]byte{}
	}
	f.sources[p] = source
	return p, err
}

// Source returns the bytes from which the finder read a policy. The file may have changed since.
func (f *Finder) Source(p *Policy) string { return string(f.sources[p]) }

// Default returns the policy that applies where no source file has one of its own: the explicit
// one, or the nearest above the working directory. It is nil if there is none.
func (f *Finder) Default() (p *Policy, err error) {
	if f.Explicit != "" {
		if f.explicit == nil {
			f.explicit, err = f.load(f.Explicit)
		}
		return f.explicit, err
	}
	for _, dir := range spellings(".") {
		if p, err = f.above(dir); p != nil || err != nil {
			break
		}
	}
	return p, err
}

// Decide finds and applies the policy for the C file at path; "-" is standard input.
//
// A path through a symbolic link has two spellings, as written and as resolved. The file is
// protected if either is, so that a link can add protection but never remove it.
func (f *Finder) Decide(path string) (Decision, error) {
	if path == f.lastPath && path != "" {
		return f.last, nil
	}
	d, err := f.decide(path)
	if err == nil {
		f.lastPath, f.last = path, d
	}
	return d, err
}

func (f *Finder) decide(path string) (Decision, error) {
	var names []string
	if path != "-" {
		names = spellings(path)
	}
	var decisions []Decision
	for _, name := range names {
		if f.Explicit != "" {
			break
		}
		p, err := f.above(filepath.Dir(name))
		if err != nil {
			return Decision{}, err
		} else if p != nil {
			decisions = append(decisions, p.Decide(relativeTo(p.Dir(), name)))
		}
	}
	if len(decisions) == 0 {
		p, err := f.Default()
		if p == nil {
			return Decision{Protected: err == nil, Settings: defaults}, err
		} else if path == "-" {
			return Decision{Policy: p, Settings: defaults}, nil
		}
		for _, relative := range relativePaths(spellings(p.Dir()), names) {
			decisions = append(decisions, p.Decide(relative))
		}
	}
	return decisions[max(0, slices.IndexFunc(decisions, func(d Decision) bool { return d.Protected }))], nil
}

// relativePaths returns the paths from a folder to a file, given the spellings of both. A path that
// leaves the folder counts only if none stays inside: it would slip past every exclusion.
func relativePaths(dirs, names []string) []string {
	var inside, outside []string
	for _, name := range names {
		for _, dir := range dirs {
			if relative := relativeTo(dir, name); filepath.IsLocal(relative) {
				inside = append(inside, relative)
			} else {
				outside = append(outside, relative)
			}
		}
	}
	if len(inside) > 0 {
		return inside
	}
	return outside
}

func relativeTo(dir, name string) string {
	if relative, err := filepath.Rel(dir, name); err == nil {
		return relative
	}
	return name
}

// spellings returns path made absolute, and then with its links resolved if that differs.
func spellings(path string) []string {
	if !filepath.IsAbs(path) {
		if dir, err := os.Getwd(); err == nil {
			path = dir + "/" + path // Not Join: link/.. must be resolved before it is cleaned.
		}
	}
	written := filepath.Clean(path)
	resolved, err := filepath.EvalSymlinks(path)
	if err != nil || resolved == written {
		return []string{written}
	}
	if !sameFile(written, resolved) {
		return []string{resolved}
	}
	return []string{written, resolved}
}

func sameFile(a, b string) bool {
	x, errX := os.Stat(a)
	y, errY := os.Stat(b)
	return errX == nil && errY == nil && os.SameFile(x, y)
}

// above returns the nearest policy in or above dir, or nil.
func (f *Finder) above(dir string) (p *Policy, err error) {
	if p, ok := f.byDir[dir]; ok {
		return p, nil
	}
	path := filepath.Join(dir, FileName)
	// Lstat, so that a dangling link is an error and not a missing policy.
	_, err = os.Lstat(path)
	switch {
	case !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR) && !errors.Is(err, fs.ErrPermission):
		p, err = f.load(path)
	case filepath.Dir(dir) != dir:
		p, err = f.above(filepath.Dir(dir))
	default:
		err = nil
	}
	if err != nil {
		return nil, err
	}
	if f.byDir == nil {
		f.byDir = map[string]*Policy{}
	}
	f.byDir[dir] = p
	return p, nil
}
