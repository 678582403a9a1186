package m2c

import (
	"bytes"
	"fmt"
	"strings"

	"aegis/toolchain/mswasm"
)

// A table holds the records that reports are made from. They find their text by distance, so the
// whole table is one constant object with no relocations.
type table struct {
	locals []local
	sites  []site      // on bare metal
	packed packedSites // elsewhere
	runs   map[string]string
	places map[place]int
	text   strings.Builder
	texts  map[string]int
	bare   *bareMetal // if not nil, it has its own layout for some of this
}

// A place is what a report names, apart from the line.
type place struct{ file, function, object string }

func placeAt(p mswasm.Position, object string) place {
	clean := func(s string) string { return strings.ReplaceAll(s, "\x00", "") }
	return place{clean(p.File), clean(p.Function), clean(object)}
}

// The bits of aegis_site.flags.
const (
	siteWrite = 1 << iota
	siteMore
	siteTrap
	siteLog
	siteAllocator
)

type site struct {
	place
	line        int
	delta, size uint64
	flags       uint32
}

type local struct {
	text, line   int // text is -1 for the record that ends a list
	offset, size uint64
}

const siteBytes = 12

// intern returns where in the text these strings stand, one after another.
func (t *table) intern(parts ...string) int {
	text := strings.Join(parts, "\x00") + "\x00"
	if t.texts == nil {
		t.texts = map[string]int{}
	}
	if _, ok := t.texts[text]; !ok {
		t.texts[text] = t.text.Len()
		if first := len(parts[0]) + 1; len(parts) == 3 { // a packed place names these two apart
			t.texts[text[:first]], t.texts[text[first:]] = t.text.Len(), t.text.Len()+first
		}
		t.text.WriteString(text)
	}
	return t.texts[text]
}

func (t *table) textOf(p place) int { return t.intern(p.file, p.function, p.object) }

// keyOf returns a text that only equal runs share, and that does not grow with their names.
func (t *table) keyOf(run []site) string {
	if t.runs == nil {
		t.runs, t.places = map[string]string{}, map[place]int{}
	}
	var key []byte
	for _, r := range run {
		if t.places[r.place] == 0 {
			t.places[r.place] = len(t.places) + 1
		}
		key = fmt.Appendln(key, t.places[r.place], r.line, r.delta, r.size, r.flags)
	}
	return string(key)
}

// addSites returns the address of a run of records, as C.
func (t *table) addSites(run ...site) string {
	key := t.keyOf(run)
	if t.runs[key] != "" {
		return t.runs[key]
	}
	switch {
	case t.bare == nil:
		t.runs[key] = fmt.Sprintf("aegis_packed_site(aegis_table.packed + %d)", t.pack(run))
		return t.runs[key]
	case t.bare.Compact:
		t.runs[key] = fmt.Sprintf("aegis_compact_site_at(aegis_sites + %d)", len(t.sites))
	default:
		t.runs[key] = fmt.Sprintf("aegis_table.sites + %d", len(t.sites))
	}
	t.sites = append(t.sites, run...)
	return t.runs[key]
}

func (t *table) addLocals(list []local) string {
	if t.bare != nil {
		return t.bare.addFrame(list)
	}
	t.locals = append(append(t.locals, list...), local{text: -1})
	return fmt.Sprintf("aegis_table.locals + %d", len(t.locals)-len(list)-1)
}

func (t *table) c(m *mswasm.Module) []byte {
	if t.bare.isCompact() {
		return t.compact()
	}
	localBytes := 8 + 2*m.PointerBits/8
	sitesStart := len(t.locals) * localBytes
	packedStart := sitesStart + len(t.sites)*siteBytes
	textStart := packedStart + 4*len(t.packed.words)
	var b bytes.Buffer
	for i, l := range t.locals {
		if l.text < 0 {
			b.WriteString("  {0},\n")
		} else {
			fmt.Fprintf(&b, "  {%d, %d, %d, %d},\n", textStart+l.text-i*localBytes, uint32(l.line), l.offset, l.size)
		}
	}
	b.WriteString("}, {\n")
	for i, s := range t.sites {
		fmt.Fprintf(&b, "  {%d, %d, %d, %d, %d},\n", textStart+t.textOf(s.place)-sitesStart-i*siteBytes, uint32(s.line), s.delta, s.size, s.flags)
	}
	b.WriteString("}, {\n")
	t.packed.write(&b)
	if t.text.Len() == 0 {
		return nil
	}
	return fmt.Appendf(nil, "static const struct {\n  aegis_local locals[%d];\n  aegis_site sites[%d];\n  u32 packed[%d];\n  char text[%d];\n} aegis_table = {{\n%s}, %s};\n",
		len(t.locals), len(t.sites), len(t.packed.words), t.text.Len(), &b, quoteLong(t.text.String()))
}
