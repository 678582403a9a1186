package m2c

import (
	"fmt"
	"io"
	"slices"

	"aegis/toolchain/internal/refusal"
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

// after prints the module, if that is what p asks for.
func (p *Print) after(pass string, m *ssa.Module) {
	if p == nil || p.After != pass && p.After != AllPasses {
		return
	}
	funcs := slices.DeleteFunc(slices.Clone(m.Funcs), func(f *ssa.Func) bool { return p.Function != "" && p.Function != f.Symbol().Name })
	if len(funcs) == 0 && p.Function != "" {
		refusal.Raise("the module has no function %q", p.Function)
	}
	fmt.Fprintf(p.To, "; after %s\n", pass)
	for _, f := range funcs {
		fmt.Fprintln(p.To, f)
	}
}
