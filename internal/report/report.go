package report

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"aegis/policy"
)

// Report is the result for one binary. Its JSON form is a released format.
type Report struct {
	Version   int       `json:"version"`
	Binary    string    `json:"binary"`
	Policy    string    `json:"policy,omitempty"`
	Files     []File    `json:"files"`
	Warnings  []string  `json:"warnings"`           // from the link
	Unmatched []Pattern `json:"unmatched_patterns"` // match no C file, on disk or in the binary
	Missing   []Missing `json:"missing"`
}

// Pattern is a glob of the policy.
type Pattern struct {
	Key     string `json:"key"` // protect, exclude or overrides
	Pattern string `json:"pattern"`
	Line    int    `json:"line"`
}

// Missing is a file that should be protected, and is not shown to be.
type Missing struct {
	File   string `json:"file"`
	Reason string `json:"reason"`
}

// candidate is a C file on disk.
type candidate struct {
	path     string // absolute
	relative string // from the folder of the report's policy
	policy.Decision
}

// Options say what a binary is compared with.
type Options struct {
	Finder   *policy.Finder
	Require  bool             // with no policy, look for unprotected files below the working directory
	Required []policy.Pattern // files that must be in the binary, and protected
}

// Read reports on the binary at path.
func Read(path string, o Options) (*Report, error) {
	c, err := readBinary(path)
	if err != nil {
		return nil, err
	}
	r := &Report{Version: 1, Binary: path, Files: []File{}, Warnings: append([]string{}, c.warnings...),
		Unmatched: []Pattern{}, Missing: []Missing{}}
	for _, f := range c.files {
		f.Functions, f.Unchecked = append([]string{}, f.Functions...), append([]Unchecked{}, f.Unchecked...)
		r.Files = append(r.Files, f)
	}
	nearest, err := o.Finder.Decide(path)
	if err != nil {
		return nil, err
	}
	var dir string
	var names []string
	if p := nearest.Policy; p != nil {
		dir, names, r.Policy = p.Dir(), p.Files(), p.Path
		r.Unmatched = unmatched(p, names, c.files)
	} else if o.Require || len(o.Required) > 0 {
		if dir, err = os.Getwd(); err != nil {
			return nil, err
		}
		names = policy.CFiles(dir)
	}
	byName := map[string][]candidate{}
	var candidates []candidate
	for _, name := range names {
		f := candidate{path: filepath.Join(dir, name), relative: name}
		if f.Decision, err = o.Finder.Decide(f.path); err != nil {
			return nil, err
		}
		candidates = append(candidates, f)
		byName[filepath.Base(name)] = append(byName[filepath.Base(name)], f)
	}
	index := c.index()
	for _, f := range candidates {
		name := filepath.Base(f.path)
		required := slices.ContainsFunc(o.Required, func(p policy.Pattern) bool { return p.Match(dir, f.relative) })
		if reason := index[name].verdict(f, byName[name], required, c.nameless); reason != "" {
			r.Missing = append(r.Missing, Missing{f.relative, reason})
		}
	}
	for _, p := range o.Required {
		if !matchesAny(p, dir, names) {
			r.Missing = append(r.Missing, Missing{p.Text, "no C file matches it"})
		}
	}
	return r, nil
}

func matchesAny(p policy.Pattern, dir string, names []string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return p.Match(dir, name) })
}

func unmatched(p *policy.Policy, names []string, files []File) []Pattern {
	names = slices.Clone(names)
	for _, f := range files { // A generated source may be gone by now.
		if path, ok := f.Note["path"]; ok {
			names = append(names, path)
		}
	}
	result := []Pattern{}
	check := func(key string, patterns []policy.Pattern) {
		for _, pattern := range patterns {
			if !matchesAny(pattern, p.Dir(), names) {
				result = append(result, Pattern{key, pattern.Text, pattern.Line})
			}
		}
	}
	check("protect", p.Protect)
	check("exclude", p.Exclude)
	for _, o := range p.Overrides {
		check("overrides", o.Files)
	}
	return result
}

// traces is all that a binary holds of the files with one base name. A legacy object is exactly
// clang's, so it leaves only that name in a symbol, and its path if it has debug information.
type traces struct {
	records []File
	units   []string
	symbols int
}

func (c *contents) index() map[string]traces {
	index := map[string]traces{}
	for name, count := range c.symbols {
		index[name] = traces{symbols: count}
	}
	for _, f := range c.files {
		t := index[filepath.Base(f.Source)]
		t.records = append(t.records, f)
		index[filepath.Base(f.Source)] = t
		// A link may have given the source another name than the one that the policy matched.
		if name := filepath.Base(f.Note["path"]); name != filepath.Base(f.Source) {
			t := index[name]
			t.records, t.symbols = append(t.records, f), t.symbols+1
			index[name] = t
		}
	}
	for _, unit := range c.units {
		t := index[filepath.Base(unit)]
		t.units = append(t.units, unit)
		index[filepath.Base(unit)] = t
	}
	return index
}

// verdict says why f counts as missing, or returns "". namesakes are the files on disk with its base name.
func (t traces) verdict(f candidate, namesakes []candidate, required, nameless bool) string {
	record := t.record(f)
	switch {
	case !f.Protected && !required:
		return ""
	case record != nil && f.Protected && record.Safety != f.Safety:
		return fmt.Sprintf("it was built with safety %s, but the policy says %s", record.Safety, f.Safety)
	case record != nil:
		return ""
	case required:
		return "the binary has no protected code from it"
	case t.hasUnit(f):
		return "it is in the binary without protection"
	case nameless:
		return "it is not protected here, and a stripped or -flto binary does not show whether it was linked in"
	}
	unexplained, suspects := t.symbols-len(t.records), 0
	for _, other := range namesakes {
		if t.record(other) == nil && t.hasUnit(other) {
			unexplained--
		} else if t.record(other) == nil {
			suspects++
		}
	}
	if unexplained <= 0 {
		return ""
	} else if unexplained < suspects {
		return "an unprotected file of this name is in the binary; build with -g to tell which"
	}
	return "it is in the binary without protection"
}

func (t traces) record(f candidate) *File {
	for i, record := range t.records {
		if path, ok := record.Note["path"]; ok && path == f.Path || !ok && endsWith(f.path, record.Source) {
			return &t.records[i]
		}
	}
	return nil
}

func (t traces) hasUnit(f candidate) bool {
	return slices.ContainsFunc(t.units, func(unit string) bool { return endsWith(f.path, unit) })
}

// endsWith reports whether name, from some unknown folder, could be the absolute path.
func endsWith(path, name string) bool {
	return path == name || !filepath.IsAbs(name) && strings.HasSuffix(path, filepath.Clean("/"+name))
}

// Problems returns the reasons for which the binary fails a check that it is protected as intended.
func (r *Report) Problems() []string {
	var problems []string
	if len(r.Files) == 0 {
		problems = append(problems, r.Binary+" has no protected file")
	}
	for _, m := range r.Missing {
		problems = append(problems, fmt.Sprintf("%s should be protected, but %s", m.File, m.Reason))
	}
	for _, p := range r.Unmatched {
		if p.Key == "protect" {
			problems = append(problems, fmt.Sprintf("%s:%d: %q matches no C file", r.Policy, p.Line, p.Pattern))
		}
	}
	return problems
}
