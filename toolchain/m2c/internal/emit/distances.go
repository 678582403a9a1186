package emit

import (
	"fmt"
	"slices"
	"strings"

	"aegis/toolchain/m2c/internal/ctext"
	"aegis/toolchain/mswasm"
)

// hasDistances reports whether data holds an address less its own, which no initialiser in C can.
func hasDistances(s *mswasm.Symbol) bool {
	return slices.ContainsFunc(s.Attrs, func(a mswasm.Attr) bool { return a.Name == mswasm.Relative })
}

// keepDistant marks as used what such data refers to, since clang does not read assembly.
func keepDistant(m *mswasm.Module) {
	for _, s := range m.Symbols {
		for _, k := range s.Chunks {
			if k.Symbol != mswasm.NoSymbol && hasDistances(s) {
				m.Symbols[k.Symbol].Used = true
			}
		}
	}
}

// defineInAssembly defines such data, which is a record that only its section's reader finds.
func (e *emitter) defineInAssembly(index int) {
	s, word := e.m.Symbols[index], uint64(e.m.PointerBits/8)
	if s.Section == "" || e.target.Sealed {
		e.refuse(s.Pos, "the distances in %.80q", s.Name)
	}
	var text strings.Builder
	fmt.Fprintf(&text, ".pushsection %s,\"awR\",%%progbits\n.balign %d\n0:\n", ctext.Quote(s.Section), max(s.Align, 1))
	for _, k := range s.Chunks {
		if fmt.Fprintf(&text, ".org 0b + %d\n", k.Offset); k.Symbol == mswasm.NoSymbol {
			fmt.Fprintf(&text, ".ascii %s\n", ctext.Quote(k.Bytes))
			continue
		}
		origin := ""
		if slices.Contains(s.Attrs, mswasm.Attr{Name: mswasm.Relative, Value: fmt.Sprint(k.Offset)}) {
			origin = " - 0b"
		}
		fmt.Fprintf(&text, ".%dbyte \"%s\" + %d%s\n", word, linkerName(e.m.Symbols[k.Symbol]), int64(k.Addend), origin)
	}
	e.assembly("%s.org 0b + %d\n.popsection", &text, s.Size)
}
