// Package sites lays out the tables that the runtime makes its reports from.
package sites

import (
	"bytes"
	"fmt"
	"strings"

	"aegis/toolchain/m2c/internal/ctext"
	"aegis/toolchain/m2c/internal/target"
	"aegis/toolchain/mswasm"
)

// Table holds the sites and the locals of one file. They find their text by distance, so the
// whole table is one constant object with no relocations.
type Table struct {
	Compact bool // only on bare metal

	target *target.Target
	locals []Local
	sites  []Site      // on bare metal
	packed packedSites // elsewhere
	runs   map[string]string
	places map[Place]int
	text   strings.Builder
	texts  map[string]int

	frames       strings.Builder // on bare metal, the C of their descriptions
	frameNumbers map[string]int
	descriptions []string // of the compact sites
}

// NewTable returns an empty table. compact is what the policy asks for on bare metal.
func NewTable(t *target.Target, compact bool) *Table {
	return &Table{Compact: compact && t.Bare, target: t,
		runs: map[string]string{}, places: map[Place]int{}, texts: map[string]int{}, frameNumbers: map[string]int{}}
}

// A Place is what a report names, apart from the line.
type Place struct{ file, function, object string }

// PlaceAt returns the place of an object, or with "" of some code.
func PlaceAt(p mswasm.Position, object string) Place {
	clean := func(s string) string { return strings.ReplaceAll(s, "\x00", "") }
	return Place{clean(p.File), clean(p.Function), clean(object)}
}

// The bits of aegis_site.flags.
const (
	Write = 1 << iota
	More
	Trap
	Log
	Allocator
)

// A Site is a place in the source, and the access that happens there, if any.
type Site struct {
	Place
	Line        int
	Delta, Size uint64
	Flags       uint32
}

// A Local is an escaping stack object.
type Local struct {
	Text, Line   int // Text is from TextOf, or -1 for what ends a list
	Offset, Size uint64
}

const siteBytes = 12

// intern returns where in the text these strings stand, one after another.
func (t *Table) intern(parts ...string) int {
	text := strings.Join(parts, "\x00") + "\x00"
	if _, ok := t.texts[text]; !ok {
		t.texts[text] = t.text.Len()
		if first := len(parts[0]) + 1; len(parts) == 3 { // a packed place names these two apart
			t.texts[text[:first]], t.texts[text[first:]] = t.text.Len(), t.text.Len()+first
		}
		t.text.WriteString(text)
	}
	return t.texts[text]
}

// TextOf returns where in the text a place is named.
func (t *Table) TextOf(p Place) int { return t.intern(p.file, p.function, p.object) }

// keyOf returns a text that only equal runs share, and that does not grow with their names.
func (t *Table) keyOf(run []Site) string {
	var key []byte
	for _, r := range run {
		if t.places[r.Place] == 0 {
			t.places[r.Place] = len(t.places) + 1
		}
		key = fmt.Appendln(key, t.places[r.Place], r.Line, r.Delta, r.Size, r.Flags)
	}
	return string(key)
}

// AddSites returns the address of a run of sites, as C.
func (t *Table) AddSites(run ...Site) string {
	key := t.keyOf(run)
	if t.runs[key] != "" {
		return t.runs[key]
	}
	switch {
	case !t.target.Bare:
		t.runs[key] = fmt.Sprintf("aegis_packed_site(aegis_table.packed + %d)", t.pack(run))
		return t.runs[key]
	case t.Compact:
		t.runs[key] = fmt.Sprintf("aegis_compact_site_at(aegis_sites + %d)", len(t.sites))
	default:
		t.runs[key] = fmt.Sprintf("aegis_table.sites + %d", len(t.sites))
	}
	t.sites = append(t.sites, run...)
	return t.runs[key]
}

// AddLocals returns the address of a frame's list, as C.
func (t *Table) AddLocals(list []Local) string {
	if t.target.Bare {
		return t.addFrame(list)
	}
	t.locals = append(append(t.locals, list...), Local{Text: -1})
	return fmt.Sprintf("aegis_table.locals + %d", len(t.locals)-len(list)-1)
}

// C returns the definition of the table.
func (t *Table) C() []byte {
	if t.Compact {
		return t.compactC()
	}
	localBytes := 8 + 2*t.target.Word.Bytes()
	sitesStart := len(t.locals) * localBytes
	packedStart := sitesStart + len(t.sites)*siteBytes
	textStart := packedStart + 4*len(t.packed.words)
	var b bytes.Buffer
	for i, l := range t.locals {
		if l.Text < 0 {
			b.WriteString("  {0},\n")
		} else {
			fmt.Fprintf(&b, "  {%d, %d, %d, %d},\n", textStart+l.Text-i*localBytes, uint32(l.Line), l.Offset, l.Size)
		}
	}
	b.WriteString("}, {\n")
	for i, s := range t.sites {
		fmt.Fprintf(&b, "  {%d, %d, %d, %d, %d},\n", textStart+t.TextOf(s.Place)-sitesStart-i*siteBytes, uint32(s.Line), s.Delta, s.Size, s.Flags)
	}
	b.WriteString("}, {\n")
	t.packed.write(&b)
	if t.text.Len() == 0 {
		return nil
	}
	return fmt.Appendf(nil, "static const struct {\n  aegis_local locals[%d];\n  aegis_site sites[%d];\n  u32 packed[%d];\n  char text[%d];\n} aegis_table = {{\n%s}, %s};\n",
		len(t.locals), len(t.sites), len(t.packed.words), t.text.Len(), &b, ctext.QuoteLong(t.text.String()))
}
