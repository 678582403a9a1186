package m2c

import (
	"aegis/toolchain/m2c/internal/plan"
	"aegis/toolchain/m2c/internal/ssa"
)

// forms gives the suffix of a macro at each pace. A range is checked just before a call that copies
// it, so one more call adds little.
var forms = map[string][plan.Tight + 1]string{
	"aegis_check_range": {plan.Seldom: "_called", plan.Often: "_called", plan.Tight: "_packed"},
	"aegis_check_room":  {plan.Seldom: "_called"},
	"aegis_keep":        {plan.Seldom: "_called"},
	"aegis_leave":       {plan.Seldom: "_called", plan.Often: "_near"},
	"aegis_leave_to":    {plan.Seldom: "_called", plan.Often: "_near"},
	"aegis_note_store":  {plan.Seldom: "_called", plan.Often: "_near"},
}

func (f *function) pace(b *ssa.Block) plan.Pace {
	if f.fast != nil {
		return plan.Tight
	}
	return f.Paces[b.ID]
}

// form returns the variant of a macro that suits a block.
func (f *function) form(macro string, b *ssa.Block) string {
	if f.bare != nil {
		return macro
	}
	return macro + forms[macro][f.pace(b)]
}

func (f *function) looksUpByCall(b *ssa.Block) bool { return f.bare == nil && f.pace(b) != plan.Tight }

// accessForm returns the macro for a check of size bytes that uses neither a record nor a look-up's call.
func (f *function) accessForm(c *plan.Check, size uint64) string {
	b, at := f.Bounds(c.Pointer), c.At.Block
	// In the open, clang can fold a constant size into the test, or move part of it out of a loop.
	switch {
	case f.bare != nil || b.Kind <= plan.Fixed:
		return "aegis_check"
	case f.pace(at) == plan.Seldom:
		return "aegis_check_called"
	case f.HasConstantSize(b) && f.FollowsRoot(c) || f.pace(at) == plan.Tight && f.IsOutsideLoop(b.Root, at):
		return "aegis_check"
	case size == 1:
		return "aegis_check_byte"
	}
	return "aegis_check_packed"
}
