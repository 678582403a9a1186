package m2c

import (
	"fmt"
	"io"

	"aegis/toolchain/m2c/internal/passes"
	"aegis/toolchain/m2c/internal/ssa"
)

// Print asks for the SSA as text. That is for people, and its form may change.
type Print struct {
	To       io.Writer
	After    string // one of Passes, or AllPasses
	Function string // "" means every function
}

// AllPasses stands for each pass in turn.
const AllPasses = "all"

// Passes returns "input", which is the state before any pass, and then the passes in order.
func Passes() []string { return passes.Names() }

// write reports whether it found a function.
func (p *Print) write(m *ssa.Module, pass string) (found bool) {
	fmt.Fprintf(p.To, "; after %s\n", pass)
	for _, f := range m.Funcs {
		if found = found || p.matches(f); p.matches(f) {
			fmt.Fprintln(p.To, f)
		}
	}
	return found
}

func (p *Print) matches(f *ssa.Func) bool { return p.Function == "" || p.Function == f.Symbol().Name }
