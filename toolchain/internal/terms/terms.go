// Package terms says what becomes of each attribute, flag, metadata kind and intrinsic that clang can
// put in its IR. What is in no table is refused.
package terms

import (
	"strings"
	"sync"

	"aegis/toolchain/llvmir"
)

// Fate is what becomes of a term.
type Fate uint8

// The fates.
const (
	Unknown  Fate = iota
	Carried       // the module says it in a way of its own
	Compared      // the module says where a function differs from what the flags give every function
	ByFlag        // only a flag asks for it, and the second clang gets that flag too
	Harmless      // dropping it changes nothing that a correct program can rely on
	Refused
)

// Intrinsic is the kind of an intrinsic's name, without "llvm." and its types.
const Intrinsic llvmir.TermKind = "intrinsic"

// A Row gives some terms of one kind their fate.
type Row struct {
	Fate   Fate
	names  string // one that ends in * is a prefix; ~ stands for a space
	Reason string
}

// Tables holds the rows of each kind.
var Tables = map[llvmir.TermKind][]Row{
	llvmir.Attribute: attributes, llvmir.Property: properties, llvmir.Attachment: attachments, llvmir.Flag: flags,
	llvmir.Bundle: bundles, llvmir.ModuleFlag: moduleFlags, llvmir.NamedMetadata: namedMetadata, Intrinsic: intrinsics,
}

// Names returns the row's terms, of which one that ends in * is a prefix.
func (r Row) Names() []string {
	names := strings.Fields(r.names)
	for i, name := range names {
		names[i] = strings.ReplaceAll(name, "~", " ")
	}
	return names
}

type key struct {
	kind llvmir.TermKind
	name string
}

var index = sync.OnceValue(func() map[key]Row {
	rows := map[key]Row{}
	for kind, table := range Tables {
		for _, row := range table {
			for _, name := range row.Names() {
				rows[key{kind, name}] = row
			}
		}
	}
	return rows
})

// maxPrefix is longer than any prefix in the tables.
const maxPrefix = 40

// Find returns the row that names a term, or else the one with its longest prefix, or else the zero Row.
func Find(kind llvmir.TermKind, name string) Row {
	row, found := index()[key{kind, name}]
	for n := min(len(name), maxPrefix); !found && n > 0; n-- {
		row, found = index()[key{kind, name[:n] + "*"}]
	}
	return row
}
