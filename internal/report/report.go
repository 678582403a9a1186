// Package report reads what a binary records about its protection, and compares that with the policy.
package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"aegis/internal/firmware"
	"aegis/internal/record"
	"aegis/policy"
)

// Report is the result for one binary. Its JSON form is a released format, which may only grow.
type Report struct {
	Version   int             `json:"version"`
	Binary    string          `json:"binary"`
	Policy    string          `json:"policy,omitempty"`
	Files     []File          `json:"files"`
	Warnings  []string        `json:"warnings"`           // from the link
	Unmatched []Pattern       `json:"unmatched_patterns"` // match no C file, on disk or in the binary
	Missing   []Missing       `json:"missing"`
	Memory    []record.Memory `json:"memory"`          // empty for what is not linked yet
	Costs     []firmware.Cost `json:"costs,omitempty"` // for firmware
	Callees   []Callee        `json:"legacy_callees"`
	Unused    []Function      `json:"unmatched_functions"`
	Notes     []string        `json:"notes"`    // what could not be settled, or is left out on purpose
	Problems  []string        `json:"problems"` // each way in which the binary enforces less than the policy asks
}

// File is one protected file.
type File struct {
	Source        string             `json:"source"`
	Safety        string             `json:"safety"`
	Functions     []string           `json:"functions"`
	Unchecked     []record.Unchecked `json:"unchecked"`
	Note          map[string]string  `json:"note,omitempty"`
	OnViolation   string             `json:"on_violation"` // "unknown" if an old object does not show it
	Exempt        []Exemption        `json:"exempt"`
	IndirectCalls bool               `json:"indirect_calls"`
	Accesses      string             `json:"accesses"` // "all" or "writes"
	record.Origin                    // only the entries whose functions the file uses, and all heaps
}

// Exemption is a function that goes unchecked, or with Only a part of one.
type Exemption struct {
	Function string      `json:"function"`
	Reason   string      `json:"reason"`
	Only     record.Only `json:"only,omitzero"`
}

// Callee is a function without checks that protected code gives pointers to.
type Callee struct {
	Function string   `json:"function"`
	Callers  []string `json:"callers"`
	Guard    string   `json:"guard"` // what checks the call: "wrapper", "bounds" or "none"
}

// Pattern is a glob of a policy.
type Pattern struct {
	Key         string `json:"key"` // protect, exclude or overrides
	Pattern     string `json:"pattern"`
	Line        int    `json:"line"`
	Policy      string `json:"policy"`
	Alternative string `json:"alternative,omitempty"` // the part of a {,} that matches nothing, if others do
}

// Quoted names what matches nothing.
func (p Pattern) Quoted() string {
	if p.Alternative == "" {
		return fmt.Sprintf("%q", p.Pattern)
	}
	return fmt.Sprintf("%q of %q", p.Alternative, p.Pattern)
}

// Function is named by an entry of a policy that has no effect in the binary.
type Function struct {
	Key        string `json:"key"` // allocators, bounds, exempt or heaps
	Function   string `json:"function"`
	Policy     string `json:"policy"`
	Reason     string `json:"reason"`
	Suggestion string `json:"suggestion,omitempty"`
}

// Missing is a file that is not shown to be protected as the policy asks.
type Missing struct {
	File   string `json:"file"`
	Reason string `json:"reason"`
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
	r := &Report{Version: 1, Binary: path, Files: []File{}, Warnings: list(c.Warnings), Memory: list(c.Memory), Callees: calleesOf(c.objects),
		Unmatched: []Pattern{}, Missing: []Missing{}, Unused: []Function{}, Notes: []string{}, Problems: []string{}}
	for _, object := range c.objects {
		r.Files = append(r.Files, fileOf(object, c.actions[object.Source]))
	}
	if old := slices.DeleteFunc(list(c.objects), func(o record.Object) bool { return !isFirstFormat(o) }); len(old) > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("an older Aegis built %d of the files, such as %s, and did not record their allocators, bounds and legacy callees",
			len(old), nameOf(old[0])))
	}
	return r, r.check(c, o)
}

// list makes JSON print [] and not null.
func list[T any](items []T) []T { return append([]T{}, items...) }

func nameOf(o record.Object) string { return cmp.Or(o.Note["path"], o.Source) }

func fileOf(o record.Object, inferred string) File {
	f := File{Source: o.Source, Safety: o.Safety, Functions: list(o.Functions), Unchecked: list(o.Unchecked), Note: o.Note,
		OnViolation: cmp.Or(o.OnViolation, inferred, "unknown"), Accesses: cmp.Or(o.Accesses, "all"),
		Exempt: []Exemption{}, IndirectCalls: o.IndirectCalls, Origin: o.Origin}
	f.Allocators = slices.DeleteFunc(list(o.Allocators), func(a record.Allocator) bool { return !slices.Contains(o.Met, a.Function) })
	f.Bounds = slices.DeleteFunc(list(o.Bounds), func(b record.Bound) bool { return !slices.Contains(o.Met, b.Function) })
	for _, u := range exemptIn(o) {
		if e := (Exemption{u.Function, u.Detail, u.Only}); !slices.Contains(f.Exempt, e) {
			f.Exempt = append(f.Exempt, e)
		}
	}
	return f
}

// wrapperPrefix begins the name that AEGIS_WRAPPER gives a function.
const wrapperPrefix = "__aegis_wrapper_"

func calleesOf(objects []record.Object) []Callee {
	checked := map[string]bool{}
	for _, o := range objects {
		for _, name := range exportsOf(o) {
			checked[name] = true
		}
	}
	callees := map[string]Callee{}
	for _, o := range objects {
		for _, name := range o.Callees {
			c := callees[name]
			guard := "none"
			if checked[name] || strings.HasPrefix(name, "__aegis_") { // the runtime's own
				continue
			} else if checked[wrapperPrefix+name] {
				guard = "wrapper"
			} else if c.Guard != "none" && slices.ContainsFunc(o.Bounds, func(b record.Bound) bool { return b.Function == name && b.Argument > 0 }) {
				guard = "bounds"
			}
			callees[name] = Callee{name, append(c.Callers, nameOf(o)), guard}
		}
	}
	return list(slices.SortedFunc(maps.Values(callees), func(a, b Callee) int { return cmp.Compare(a.Function, b.Function) }))
}
