package m2c

import (
	"fmt"
	"slices"
	"strings"

	"aegis/internal/firmware"
	"aegis/toolchain/m2c/internal/ssa"
)

// In compact mode a site is a number: the address of a call that does not return, or else of a
// four-byte record. What it stands for is written in sections that are not loaded.

func (b *bareMetal) isCompact() bool { return b != nil && b.Compact }

// checkMacro returns the macro for a check, and its last argument.
func (f *function) checkMacro(macro string, pointer *ssa.Value, run ...site) (name, last string) {
	if !f.bare.isCompact() || f.mayBeExcused(pointer, run) {
		return macro, f.table.addSites(run...)
	}
	return macro + "_or_stop", fmt.Sprint(f.table.describe(run, true))
}

// mayBeExcused reports whether the program might go on after a check has failed.
func (f *function) mayBeExcused(pointer *ssa.Value, run []site) bool {
	window := f.Window(pointer.Root)
	isObject := f.Origin(pointer) == ssa.Fixed && (window == nil || !window.ReadOnly)
	reads := slices.ContainsFunc(run, func(r site) bool { return !r.writes() })
	return f.options.OnViolation == "log" ||
		!isObject && (f.siteFlags&siteAllocator != 0 || reads && f.target.HasReadOnlyWindow())
}

func (r site) writes() bool { return r.flags&siteWrite != 0 }

// describe returns the number of a new text. Without isCheck, a record may stand for a library call.
func (t *table) describe(run []site, isCheck bool) int {
	var accesses []firmware.Access
	for _, r := range run {
		a := firmware.Access{File: r.file, Function: r.function, Object: r.object, Line: r.line, Size: r.size}
		if r.writes() {
			a.Kind = "write"
		} else if isCheck || r.size > 0 {
			a.Kind = "read"
		}
		accesses = append(accesses, a)
	}
	t.bare.texts = append(t.bare.texts, firmware.SiteText(accesses))
	return len(t.bare.texts) - 1
}

func inSection(name, directives string) string {
	return ".pushsection " + name + ",\"\",%progbits\n" + directives + ".popsection\n"
}

// compactHeader defines the assembler macro that aegis_bare_access.h uses. Its label has a number
// that the user's assembly is unlikely to have.
func (e *emitter) compactHeader() string {
	if !e.bare.Compact {
		return ""
	}
	call, routine := e.target.Call+" ", "__aegis_stop"
	if e.options.OnViolation == "trap" {
		routine += "_quietly"
	}
	entry := inSection(firmware.SiteSection, ".4byte 9471b - 1, .Laegis_text\\text\n")
	return "__asm__(" + quote(".macro aegis_stop text\n"+call+routine+"\n9471:\n"+entry+".endm") + ");\n"
}

// compact returns the C for the records, and for the texts of all sites.
func (t *table) compact() []byte {
	var c []byte
	var sites, texts strings.Builder
	if len(t.sites) > 0 {
		c = fmt.Appendf(c, "static const aegis_compact_site aegis_sites[] __asm__(\".Laegis_sites\") __attribute__((used, aligned(4))) = {\n")
		for i, s := range t.sites {
			c = fmt.Appendf(c, "  {%d, %d, %d|AEGIS_SITE_COMPACT},\n", s.delta, s.size, s.flags)
			fmt.Fprintf(&sites, ".4byte .Laegis_sites + %d, .Laegis_text%d\n", 4*i, t.describe(t.sites[i:i+1], false))
		}
		c = append(c, "};\n"...)
	}
	for i, text := range t.bare.texts {
		fmt.Fprintf(&texts, ".Laegis_text%d: .asciz %s\n", i, quote(text))
	}
	return fmt.Appendf(c, "__asm__(%s);\n", quoteLong(inSection(firmware.SiteSection, sites.String())+inSection(firmware.TextSection, texts.String())))
}
