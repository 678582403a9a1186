package emit

import (
	"bytes"
	"fmt"

	"aegis/toolchain/internal/amend"
	"aegis/toolchain/m2c/internal/ctext"
	"aegis/toolchain/mswasm"
)

// moveTo sets the source line of the statements that follow.
func (f *function) moveTo(pos uint32) {
	if pos != 0 {
		f.at, f.inlinedAt = f.m.Position(pos), 0
	}
	if f.m.Caller(pos) != 0 {
		f.inlinedAt = f.placeOf(pos)
	}
}

// directive writes the #line for the current position, naming the file only when it changes.
func (f *function) directive(out *bytes.Buffer) {
	line := min(max(f.at.Line, 1), amend.FirstInlinedLine-1)
	number, next := fmt.Sprint(line), line+1
	if f.inlinedAt != 0 {
		number, next = fmt.Sprintf("AEGIS_INLINED(%d, %d)", line, amend.FirstInlinedLine+f.inlinedAt), -amend.FirstInlinedLine
	}
	switch {
	case f.at.File != f.shown.File || f.shown.Line == 0:
		fmt.Fprintf(out, "#line %s %s\n", number, ctext.Quote(f.at.File))
	case line != f.shown.Line || f.inlinedAt != 0:
		fmt.Fprintf(out, "#line %s\n", number)
	}
	f.shown = mswasm.Position{File: f.at.File, Line: next}
}

// placeOf returns a position's index among the places, after those of its callers.
func (e *emitter) placeOf(pos uint32) int {
	if e.places == nil {
		e.places, e.placed = []amend.Place{{}}, map[uint32]int{0: 0}
	}
	if _, known := e.placed[pos]; !known {
		p, caller := e.m.Position(pos), e.placeOf(e.m.Caller(pos))
		e.placed[pos] = len(e.places)
		e.places = append(e.places, amend.Place{File: p.File, Function: p.Function, Line: min(p.Line, amend.FirstInlinedLine-1), Caller: caller})
	}
	return e.placed[pos]
}

// inlinedMacro chooses between a line and its place.
func (e *emitter) inlinedMacro() string {
	if e.places == nil {
		return ""
	}
	return "#ifdef " + amend.Macro + "\n#define AEGIS_INLINED(line, place) place\n#else\n#define AEGIS_INLINED(line, place) line\n#endif\n"
}
