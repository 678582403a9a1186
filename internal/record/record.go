// Package record is the format of the section .aegis.report, in which each protected object and the
// link say what they enforce. Each record is one line of JSON. Version 1 may only grow.
package record

// Section is not loaded. Having no relocations, it survives garbage collection and stripping.
const Section = ".aegis.report"

// Version is that of every record.
const Version = 1

// Object is the record of one protected object.
type Object struct {
	Version    int               `json:"version"`
	Source     string            `json:"source"`
	Safety     string            `json:"safety"`
	Functions  []string          `json:"functions"` // those with checks
	Unchecked  []Unchecked       `json:"unchecked"`
	Note       map[string]string `json:"note,omitempty"`       // "path" is the source's path from its policy's folder
	Signatures map[string]string `json:"signatures,omitempty"` // of the functions that it could share with a module

	// The first objects lack everything from here on. OnViolation is empty in them, and in no others.
	OnViolation   string   `json:"on_violation,omitempty"`
	Accesses      string   `json:"accesses,omitempty"`       // "writes" if reads go unchecked
	Aliases       []string `json:"aliases,omitempty"`        // other global names of what it defines
	Callees       []string `json:"callees,omitempty"`        // defined elsewhere, and given pointers that no wrapper checks
	IndirectCalls bool     `json:"indirect_calls,omitempty"` // it also gives pointers to functions that it cannot name
	OwnCallees    []string `json:"own_callees,omitempty"`    // its global functions that it calls by their bodies, which no link can redirect
	Met           []string `json:"met,omitempty"`            // the functions that the policy names, and that the code defines or uses
	Origin
}

// Unchecked is something that a protected file does outside the checks.
type Unchecked struct {
	Kind     string `json:"kind"`
	Function string `json:"function"`
	File     string `json:"file"`
	Line     int    `json:"line"`
	Detail   string `json:"detail"`
	Only     Only   `json:"only,omitzero"` // for the kind "exempt"
}

// Only narrows an exemption to a part of its function, as the policy's entry or the source does.
type Only struct {
	File   string `json:"file,omitempty"` // the end of a path
	Line   int    `json:"line,omitempty"`
	Access string `json:"access,omitempty"` // read or write
	Marked bool   `json:"marked,omitempty"` // by AEGIS_EXEMPT_HERE
}

// Origin is what a module does not say about how it was made. The policy's entries are all here,
// whether or not the code met their functions.
type Origin struct {
	Allocators []Allocator `json:"allocators,omitempty"`
	Bounds     []Bound     `json:"bounds,omitempty"`
	Heaps      []Heap      `json:"heaps,omitempty"`
	Includes   []Included  `json:"includes,omitempty"`
	Inner

	ReportOptions string `json:"report_options,omitempty"` // in the form of AEGIS_OPTIONS
}

// Included is a matched C file that the source includes.
type Included struct {
	Source string `json:"source"`         // as the build spelt it
	Path   string `json:"path,omitempty"` // from its policy's folder
}

// Allocator is an entry of the policy's allocators.
type Allocator struct {
	Function string `json:"function"`
	Size     int    `json:"size"`
	Count    int    `json:"count"`
}

// Bound is an entry of the policy's bounds. Argument 0 is the result.
type Bound struct {
	Function     string `json:"function"`
	Argument     int    `json:"argument"`
	SizeArgument int    `json:"size_argument"`
	Scale        int64  `json:"scale"`
}

// Heap is an entry of the policy's heaps. Arguments count from 1. Count is 0 if there is none, and
// Block 0 means the first.
type Heap struct {
	Allocate string `json:"allocate"`
	Free     string `json:"free"`
	Size     int    `json:"size"`
	Count    int    `json:"count"`
	Block    int    `json:"block"`
}

// Names returns the functions that the entries name.
func (o Origin) Names() []string {
	var names []string
	for _, a := range o.Allocators {
		names = append(names, a.Function)
	}
	for _, b := range o.Bounds {
		names = append(names, b.Function)
	}
	for _, h := range o.Heaps {
		names = append(names, h.Allocate, h.Free)
	}
	return names
}
