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
	sites   []siteRecord
	locals  []localRecord
	text    strings.Builder
	texts   map[string]int
	singles map[siteRecord]int
	bare    *bareMetal // if not nil, it has its own layout for some of this
}

type siteRecord struct {
	text, line  int
	delta, size uint64
	flags       string
}

type localRecord struct {
	text, line   int // text is -1 for the record that ends a list
	offset, size uint64
}

const siteBytes = 12

func (t *table) place(p mswasm.Position, object string) int {
	clean := func(s string) string { return strings.ReplaceAll(s, "\x00", "") + "\x00" }
	text := clean(p.File) + clean(p.Function) + clean(object)
	if t.texts == nil {
		t.texts, t.singles = map[string]int{}, map[siteRecord]int{}
	}
	if _, ok := t.texts[text]; !ok {
		t.texts[text] = t.text.Len()
		t.text.WriteString(text)
	}
	return t.texts[text]
}

// addSites returns the address of a run of records, as C.
func (t *table) addSites(run ...siteRecord) string {
	index, known := t.singles[run[0]]
	if !known || len(run) > 1 {
		index = len(t.sites)
		t.sites = append(t.sites, run...)
	}
	if len(run) == 1 {
		t.singles[run[0]] = index
	}
	if t.bare.isCompact() {
		return fmt.Sprintf("aegis_compact_site_at(aegis_sites + %d)", index)
	}
	return fmt.Sprintf("aegis_table.sites + %d", index)
}

func (t *table) addLocals(list []localRecord) string {
	if t.bare != nil {
		return t.bare.addFrame(list)
	}
	t.locals = append(append(t.locals, list...), localRecord{text: -1})
	return fmt.Sprintf("aegis_table.locals + %d", len(t.locals)-len(list)-1)
}

func (t *table) c(m *mswasm.Module) []byte {
	if t.bare.isCompact() {
		return t.compact()
	} else if t.text.Len() == 0 {
		return nil
	}
	localBytes := 8 + 2*m.PointerBits/8
	sitesStart := len(t.locals) * localBytes
	textStart := sitesStart + len(t.sites)*siteBytes
	var b bytes.Buffer
	fmt.Fprintf(&b, "static const struct {\n  aegis_local locals[%d];\n  aegis_site sites[%d];\n  char text[%d];\n} aegis_table = {{\n",
		len(t.locals), len(t.sites), t.text.Len())
	for i, l := range t.locals {
		if l.text < 0 {
			b.WriteString("  {},\n")
		} else {
			fmt.Fprintf(&b, "  {%d, %d, %d, %d},\n", textStart+l.text-i*localBytes, uint32(l.line), l.offset, l.size)
		}
	}
	b.WriteString("}, {\n")
	for i, s := range t.sites {
		fmt.Fprintf(&b, "  {%d, %d, %d, %d, %s},\n", textStart+s.text-sitesStart-i*siteBytes, uint32(s.line), s.delta, s.size, s.flags)
	}
	fmt.Fprintf(&b, "}, %s};\n", quoteLong(t.text.String()))
	return b.Bytes()
}
