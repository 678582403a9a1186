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
	if macro == "aegis_check" && f.isOfField(f.viewed) {
		macro, offset := f.fieldForm(f.viewed)
		return macro, fmt.Sprintf("%d, %s, %d", f.table.Describe(run, true), f.expr(pointer), offset)
	}
	return macro + "_or_stop", fmt.Sprint(f.table.Describe(run, true))
}

// maxFieldEnd is the most that one instruction can add on every board.
const maxFieldEnd = 255

// isOfField reports whether a check is of a few bytes near a root, in which clang could find nothing to simplify.
func (f *function) isOfField(check *ssa.Value) bool {
	pointer := check.Args[0]
	low, high := check.Hull()
	return pointer == pointer.Root && f.Origin(pointer) > ssa.Fixed && !pointer.HasConstantSize() && low >= 0 && high <= maxFieldEnd
}

// maxSteps is how far back each check looks.
const maxSteps = 512

// fieldForm returns the macro for a field's check, and the offset that it tests. A check that stops has no second
// look, so the program gets past it only if its bytes are in bounds. Bounds have no holes: what is known of the
// first byte from one such check, or of the last, needs no test.
func (f *function) fieldForm(check *ssa.Value) (macro string, offset int64) {
	low, high := check.Hull()
	knowsFirst, knowsLast := false, false
	for block, index, left := check.Block, check.Index, maxSteps; left > 0; left-- {
		if index == 0 {
			if block.ID == 0 {
				break
			}
			block = f.Blocks[f.Graph.Idom[block.ID]]
			index = len(block.Values)
			continue
		}
		index--
		if e := block.Values[index]; e.Op == ssa.Check && e.Args[0] == check.Args[0] && e.Bounds[0] == check.Bounds[0] && !f.mayBeExcused(e.Args[0], f.accessSites(e, 0)) {
			from, to := e.Hull()
			knowsFirst, knowsLast = knowsFirst || from >= 0 && from <= low, knowsLast || from >= 0 && to >= high
		}
	}
	switch {
	case knowsFirst && knowsLast:
		return "aegis_check_nothing", 0
	case knowsFirst:
		return "aegis_check_byte_or_stop", high - 1
	case knowsLast || high-low == 1:
		return "aegis_check_byte_or_stop", low
	}
	return "aegis_check_field_or_stop", low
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
	call, routine := e.target.Call+`\condition `, "__aegis_stop"
	if e.options.OnViolation == "trap" {
		routine += "_quietly"
	}
	entry := sites.InSection(firmware.SiteSection, ".4byte 9471b - 1, .Laegis_text\\text\n")
	// A bad free is reported by its return address, so the call needs no site.
	return "#undef aegis_freeing\n#define aegis_freeing(p, site) (void)0\n__asm__(" + ctext.Quote(".macro aegis_stop text, condition\n"+call+routine+"\n9471:\n"+entry+".endm") + ");\n"
}
