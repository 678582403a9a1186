package passes

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"aegis/internal/firmware"
	"aegis/tests/support/moduletest"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/m2c/internal/target"
	"aegis/toolchain/mswasm"
)

// parseModule reads declarations, one a line. A function's code follows it on indented lines.
func parseModule(t *testing.T, text string) *ssa.Module {
	t.Helper()
	b, safety, board := moduletest.New(), "spatial", firmware.Options{}
	b.Module.Triple = "x86_64-pc-linux-gnu"
	b.PhysicalMemory()
	for declaration := range strings.Lines(strings.ReplaceAll(text, "\n\t", ";")) {
		head, code, _ := strings.Cut(strings.TrimSpace(declaration), ";")
		kind, rest, _ := strings.Cut(head, " ")
		parts := strings.Split(rest, ": ")
		var size uint64
		switch name := parts[0]; kind {
		case "safety":
			safety = name
		case "triple":
			b.Module.Triple = name
		case "window", "read-only":
			w := firmware.Window{Name: "window", ReadOnly: kind == "read-only"}
			scan(t, rest, &w.Base, &w.Size)
			board.Windows = append(board.Windows, w)
		case "data":
			scan(t, rest, &name, &size)
			b.Data(name, size)
		case "extern":
			b.Address(name, mswasm.Data)
		case "import":
			b.Import(name, name, parts[1])
		case "builtin":
			b.Builtin(name, parts[1], parts[2])
		case "func":
			b.Func(name, parts[1], code)
		case "static":
			f := b.Func(name, parts[1], code)
			b.Module.Symbols[f.Symbol].Linkage = mswasm.Internal
		default:
			t.Fatalf("cannot read %q", declaration)
		}
	}
	m := b.Build()
	if err := mswasm.Validate(m); err != nil {
		t.Fatal(err)
	}
	where, err := target.New(m, safety, board)
	if err != nil {
		t.Fatal(err)
	}
	return ssa.NewModule(m, where, func(uint32, bool) bool { return false })
}

func scan(t *testing.T, text string, into ...any) {
	if _, err := fmt.Sscan(text, into...); err != nil {
		t.Fatal(text, err)
	}
}

// written returns the functions that the text has written, without entries and wrappers.
func written(m *ssa.Module) []*ssa.Func {
	return slices.DeleteFunc(slices.Clone(m.Funcs), func(f *ssa.Func) bool { return f.Role == ssa.Entry || f.Role == ssa.Wrapper })
}
