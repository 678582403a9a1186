package sites

import (
	"fmt"
	"strings"

	"aegis/internal/firmware"
	"aegis/toolchain/m2c/internal/ctext"
)

// In compact mode a site is a number: the address of a call that does not return, or else of a
// four-byte entry. What it stands for is written in sections that are not loaded.

// Writes reports whether the site is that of a write.
func (r Site) Writes() bool { return r.Flags&Write != 0 }

// Describe returns the number of a new text. Without isCheck, a site may stand for a library call.
func (t *Table) Describe(run []Site, isCheck bool) int {
	var accesses []firmware.Access
	for _, r := range run {
		a := firmware.Access{File: r.file, Function: r.function, Object: r.object, Line: r.Line, Size: r.Size}
		if r.Writes() {
			a.Kind = "write"
		} else if isCheck || r.Size > 0 {
			a.Kind = "read"
		}
		accesses = append(accesses, a)
	}
	t.descriptions = append(t.descriptions, firmware.SiteText(accesses))
	return len(t.descriptions) - 1
}

// InSection returns assembly that puts some directives in a section that is not loaded.
func InSection(name, directives string) string {
	return ".pushsection " + name + ",\"\",%progbits\n" + directives + ".popsection\n"
}

// compactC returns the C for the entries, and for the texts of all sites.
func (t *Table) compactC() []byte {
	var c []byte
	var numbers, texts strings.Builder
	if len(t.sites) > 0 {
		c = fmt.Appendf(c, "static const aegis_compact_site aegis_sites[] __asm__(\".Laegis_sites\") __attribute__((used, aligned(4))) = {\n")
		for i, s := range t.sites {
			c = fmt.Appendf(c, "  {%d, %d, %d|AEGIS_SITE_COMPACT},\n", s.Delta, s.Size, s.Flags)
			fmt.Fprintf(&numbers, ".4byte .Laegis_sites + %d, .Laegis_text%d\n", 4*i, t.Describe(t.sites[i:i+1], false))
		}
		c = append(c, "};\n"...)
	}
	for i, text := range t.descriptions {
		fmt.Fprintf(&texts, ".Laegis_text%d: .asciz %s\n", i, ctext.Quote(text))
	}
	return fmt.Appendf(c, "__asm__(%s);\n", ctext.QuoteLong(InSection(firmware.SiteSection, numbers.String())+InSection(firmware.TextSection, texts.String())))
}

// addFrame returns the address of a frame's description, as C.
func (t *Table) addFrame(locals []Local) string {
	last := locals[len(locals)-1]
	numbers := []string{fmt.Sprint(last.Offset + last.Size)}
	for _, l := range locals {
		numbers = append(numbers, fmt.Sprint(l.Offset), fmt.Sprint(l.Size))
	}
	text := strings.Join(numbers, ", ")
	if _, known := t.frameNumbers[text]; !known {
		t.frameNumbers[text] = len(t.frameNumbers)
		fmt.Fprintf(&t.frames, "static const aegis_word aegis_frame%d[] = {%s};\n", t.frameNumbers[text], text)
	}
	return fmt.Sprint("(const aegis_local *)aegis_frame", t.frameNumbers[text])
}

// Frames returns the C that describes the frames, on bare metal.
func (t *Table) Frames() string { return t.frames.String() }
