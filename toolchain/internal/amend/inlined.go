package amend

import "aegis/toolchain/llvmir"

// C has no way to say that a line was inlined from a call. When it is compiled to be amended, such a line
// has a number from FirstInlinedLine up, which stands for a place in a list.
const FirstInlinedLine = 1 << 30

// A Place is a line of the user's source.
type Place struct {
	File, Function string
	Line           int
	Caller         int `json:",omitempty"` // the place of the call that was inlined, an earlier one; 0 for none
}

// RestoreCalls gives the debug information of IR its inlined calls.
func RestoreCalls(name string, ir []byte, places []Place) ([]byte, error) {
	positions := make([]*llvmir.Pos, len(places))
	for i, p := range places {
		if i > 0 {
			positions[i] = &llvmir.Pos{File: p.File, Function: p.Function, Line: p.Line, InlinedAt: positions[p.Caller]}
		}
	}
	return llvmir.Relocate(name, ir, func(line int) *llvmir.Pos {
		if i := line - FirstInlinedLine; i > 0 && i < len(positions) {
			return positions[i]
		}
		return nil
	})
}
