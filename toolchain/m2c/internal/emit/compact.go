package emit

import (
	"fmt"
	"slices"

	"aegis/internal/firmware"
	"aegis/toolchain/m2c/internal/ctext"
	"aegis/toolchain/m2c/internal/sites"
	"aegis/toolchain/m2c/internal/ssa"
)

// checkMacro returns the macro for a check, and its last argument.
func (f *function) checkMacro(macro string, pointer *ssa.Value, run ...sites.Site) (name, last string) {
	if !f.table.Compact || f.mayBeExcused(pointer, run) {
		return macro, f.table.AddSites(run...)
	}
	return macro + "_or_stop", fmt.Sprint(f.table.Describe(run, true))
}

// mayBeExcused reports whether the program might go on after a check has failed.
func (f *function) mayBeExcused(pointer *ssa.Value, run []sites.Site) bool {
	window := f.Window(pointer.Root)
	isObject := f.Origin(pointer) == ssa.Fixed && (window == nil || !window.ReadOnly)
	reads := slices.ContainsFunc(run, func(r sites.Site) bool { return !r.Writes() })
	return f.options.OnViolation == "log" ||
		!isObject && (f.siteFlags&sites.Allocator != 0 || reads && f.target.HasReadOnlyWindow())
}

// compactHeader defines the assembler macro that aegis_bare_access.h uses. Its label has a number
// that the user's assembly is unlikely to have.
func (e *emitter) compactHeader() string {
	if !e.table.Compact {
		return ""
	}
	call, routine := e.target.Call+" ", "__aegis_stop"
	if e.options.OnViolation == "trap" {
		routine += "_quietly"
	}
	entry := sites.InSection(firmware.SiteSection, ".4byte 9471b - 1, .Laegis_text\\text\n")
	// A bad free is reported by its return address, so the call needs no site.
	return "#undef aegis_freeing\n#define aegis_freeing(p, site) (void)0\n__asm__(" + ctext.Quote(".macro aegis_stop text\n"+call+routine+"\n9471:\n"+entry+".endm") + ");\n"
}
