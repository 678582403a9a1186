package emit

import "aegis/toolchain/m2c/internal/ssa"

// forms gives the suffix of a macro at each frequency. A range is checked just before a call that copies
// it, so one more call adds little.
var forms = map[string][ssa.Hot + 1]string{
	"aegis_check_range": {ssa.Cold: "_called", ssa.Warm: "_called", ssa.Usual: "_called", ssa.Hot: "_packed"},
	"aegis_describe":    {ssa.Cold: "_called"},
	"aegis_leave":       {ssa.Cold: "_called"},
	"aegis_leave_to":    {ssa.Cold: "_called"},
	"aegis_note_store":  {ssa.Cold: "_called"},
}

// form returns the variant of a macro that suits a block.
func (f *function) form(macro string, b *ssa.Block) string {
	if !f.target.Variants {
		return macro
	}
	return macro + forms[macro][b.Frequency]
}

// accessForm returns the macro for a check that uses neither a descriptor nor a look-up's call.
func (f *function) accessForm(check *ssa.Value) string {
	root, at := check.Args[0].Root, check.Block
	// In the open, clang can fold a constant size into the test, or move part of it out of a loop.
	switch low, high := check.Hull(); {
	case !f.target.Variants || f.Origin(root) <= ssa.Fixed:
		return "aegis_check"
	case at.Frequency == ssa.Cold:
		return "aegis_check_called"
	case root.HasConstantSize() && check.IsPrefix() || at.Frequency == ssa.Hot && f.IsOutsideLoop(root, at):
		return "aegis_check"
	case high-low == 1:
		return "aegis_check_byte"
	}
	return "aegis_check_packed"
}
