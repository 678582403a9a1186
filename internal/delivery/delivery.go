// Package delivery decides whether MSWASM modules from elsewhere may join a program.
package delivery

import (
	"bytes"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"aegis/internal/archive"
	"aegis/policy"
	"aegis/toolchain/audit"
	"aegis/toolchain/mswasm"
)

// Suffix ends the name of a module.
const Suffix = ".mswasm"

// File is a module, or an archive of them, with the integrator's rule for it.
type File struct {
	Path      string
	IsArchive bool
	Modules   []*Module
	Rule      policy.ModuleRule
}

// Module is a valid module.
type Module struct {
	Name  string // for messages
	Data  []byte
	Items []audit.Item
}

// Is reports whether a file must be verified. Its name or the policy is enough to say so, or native
// code could pass for a module.
func Is(path string, data []byte, p *policy.Policy) bool {
	isModule := func(m archive.Member) bool { return filepath.Ext(m.Name) == Suffix || mswasm.IsModule(m.Data) }
	if archive.Is(data) {
		if members, _, _ := archive.Read(data); slices.ContainsFunc(members, isModule) {
			return true
		}
	}
	return isModule(archive.Member{Name: path, Data: data}) || p != nil && len(p.ForModule(path).Files) > 0
}

// Read validates a file. p may be nil.
func Read(path string, data []byte, p *policy.Policy) (*File, error) {
	f := &File{Path: path, IsArchive: archive.Is(data), Rule: p.ForModule(path)}
	members := []archive.Member{{Data: data}}
	if f.IsArchive {
		var err error
		if members, _, err = archive.Read(data); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	for _, member := range members {
		name := path
		if f.IsArchive {
			name += "(" + strings.Trim(fmt.Sprintf("%+q", member.Name), `"`) + ")"
		}
		if bytes.HasPrefix(member.Data, []byte("\x7fELF")) {
			return nil, fmt.Errorf("%s: this is native code, where a module is expected; native objects must be delivered in a file of their own", name)
		}
		m, err := mswasm.Decode(member.Data)
		if err == nil {
			err = mswasm.Validate(m)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		f.Modules = append(f.Modules, &Module{name, member.Data, audit.List(m)})
	}
	return f, nil
}

// Verdict says what becomes of an item.
type Verdict string

// The verdicts.
const (
	Allowed Verdict = "allowed"
	Refused Verdict = "needs permission"
	Linked  Verdict = "from another module"
	Open    Verdict = "" // an export, where the policy does not list them
	Inert   Verdict = "reaches nothing when sealed"
	Guarded Verdict = "traps if it would reach native code"
)

// Exports holds what the sealed modules of one link define.
type Exports map[audit.Item]bool

// ExportsOf collects the exports of the sealed files.
func ExportsOf(files []*File) Exports {
	exports := Exports{}
	for _, f := range files {
		for _, m := range f.Modules {
			for _, it := range m.Items {
				if it.Kind == audit.Export && f.Rule.Safety == "sealed" {
					exports[audit.Item{Name: it.Name, Signature: it.Signature}] = true
					exports[audit.Item{Name: it.Name}] = true // for an import of its address alone
				}
			}
		}
	}
	return exports
}

// Allows reports whether the allow-list covers an item.
func (f *File) Allows(it audit.Item) bool {
	return f.Rule.Allows(policy.Permission{Kind: it.Kind, Name: it.Spelling(), Signature: it.Signature})
}

// Judge applies the file's rule to an item.
func (f *File) Judge(it audit.Item, exports Exports) Verdict {
	sealed := f.Rule.Safety == "sealed"
	switch {
	case it.Kind == audit.Import && exports[audit.Item{Name: it.Name, Signature: it.Signature}]:
		return Linked
	case it.Kind == audit.PhysicalMemory && sealed:
		return Inert
	case f.Allows(it):
		return Allowed
	case it.Kind == audit.Callback && sealed:
		return Guarded
	case it.Kind == audit.Export && !slices.ContainsFunc(f.Rule.Allow, func(p policy.Permission) bool { return p.Kind == audit.Export }):
		return Open
	}
	return Refused
}

// Check returns an error that lists what a file needs permission for.
func (f *File) Check(exports Exports) error {
	var lines []string
	for _, m := range f.Modules {
		for _, it := range m.Items {
			if f.Judge(it, exports) == Refused {
				lines = append(lines, fmt.Sprintf("\n  - %v", it))
			}
		}
	}
	if len(lines) == 0 {
		return nil
	}
	slices.Sort(lines)
	return fmt.Errorf("%s: the module exceeds its allow-list; to trust it with these, add them to `allow` in its entry under `modules` in %s:%s",
		f.Path, policy.FileName, strings.Join(slices.Compact(lines), ""))
}
