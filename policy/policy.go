// Package policy finds and reads aegis.yaml, and decides which files are protected and how.
package policy

import (
	_ "embed"
	"fmt"
	"io"
	"path/filepath"

	"aegis/internal/textfile"
)

// FileName is the name under which a policy is found.
const FileName = "aegis.yaml"

// Schema is the JSON Schema of a policy, for editors.
//
//go:embed aegis.schema.json
var Schema string

// Policy is one aegis.yaml.
type Policy struct {
	Path             string // absolute
	Protect, Exclude []Pattern
	Settings
	Overrides []Override
	Modules   []ModuleRule
	Profile   string
	Firmware
}

// Firmware holds the keys that hold for a whole image. All but the last two matter only on bare metal.
type Firmware struct {
	PhysicalMemory []Window // disjoint
	Reports        string   // full or compact; "" means full
	Heaps          []Heap
	ReportOptions  string // for Linux, in the form of AEGIS_OPTIONS
}

// Heap is an allocator beside malloc whose blocks the runtime keeps on record.
// Size and Count are as in Allocator. Block is the argument of Free that is freed; 0 means the first.
type Heap struct {
	Allocate, Free     string
	Size, Count, Block int
}

// Settings say how a file is protected. An empty string leaves the choice to the level above.
type Settings struct {
	Safety      string // spatial, temporal or sealed
	OnViolation string // abort, trap or log
	Accesses    string // all or writes; in a Decision, all is ""
	Exempt      []Exemption
	Allocators  []Allocator
	Bounds      []Bound

	ExemptPlaces []PlaceExemption

	Members       string // off or arrays; in a Decision, off is ""
	MembersLine   int
	ExemptMembers []MemberExemption
	Fields        []Field
	Pools         []Pool // not in an override, since they hold for a whole program

	// CheckedCCompiler compiles the generated C in place of clang. In a Decision, it is a name to
	// look for on PATH, or an absolute path.
	CheckedCCompiler string
}

// Override changes the settings of the protected files that it matches.
type Override struct {
	Files []Pattern
	Settings
}

// Exemption leaves one function unchecked.
type Exemption struct {
	Function, Reason string
}

// Allocator is a function whose result is a new object of Size times Count bytes.
// Both are argument numbers, counted from 1; Count is 0 if there is none.
type Allocator struct {
	Function    string
	Size, Count int
}

// Bound narrows one pointer argument of a function, or its result.
type Bound struct {
	Function     string
	Argument     int   // counted from 1; 0 is the result
	SizeArgument int   // counted from 1; 0 if the size is constant
	Scale        int64 // bytes per unit of SizeArgument, or else the constant size
}

// Window is a range of addresses that an integer-to-pointer cast may reach on bare metal.
type Window struct {
	Name       string
	Base, Size uint64
	ReadOnly   bool
}

// Load reads the policy at path.
func Load(path string) (*Policy, error) {
	p, _, err := load(path)
	return p, err
}

// load also returns the bytes that it read.
func load(path string) (*Policy, []byte, error) {
	file, err := textfile.Open(path)
	if err != nil {
		return nil, nil, fmt.Errorf("cannot read the policy: %w", err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if err != nil {
		return nil, nil, fmt.Errorf("cannot read the policy: %w", err)
	}
	p, err := parse(data)
	if err != nil {
		return nil, nil, fmt.Errorf("%s:%w", path, err)
	}
	for i := range p.Pools {
		p.Pools[i].Policy = filepath.Base(path)
	}
	p.Path, err = filepath.Abs(path)
	return p, data, err
}

// Dir returns the folder that the patterns are relative to.
func (p *Policy) Dir() string { return filepath.Dir(p.Path) }

// errorAt is an error that lacks only the name of its file.
func errorAt(line int, format string, args ...any) error {
	return fmt.Errorf("%d: %s", line, fmt.Sprintf(format, args...))
}
