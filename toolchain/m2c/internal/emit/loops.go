package emit

import (
	"fmt"

	"aegis/toolchain/m2c/internal/ssa"
)

func (f *function) lastPass(v *ssa.Value) {
	switch v.Imm {
	case ssa.WhileDifferent:
		f.set(v, f.expand("aegis_exact_pass($0, $1, $2, ($U)-1)", v))
	default:
		f.set(v, f.expand(fmt.Sprintf("aegis_last_pass($0, $1, $2, %d, ($U)-1)", bit(v.Imm == ssa.WhileAtMost)), v))
	}
}

// rangeTest writes a WrapTest too.
func (f *function) rangeTest(v *ssa.Value) {
	within, a := bounds{"0", "1ull << 32"}, v.Accesses[0]
	if v.Op == ssa.RangeTest {
		within = f.boundsOf(v, 3)
	}
	if a.Size == 0 { // a pointer that only leaves may also stand at the end
		within.size = fmt.Sprintf("(aegis_word)%s + (%[1]s != AEGIS_ALL)", within.size)
	}
	covers := f.expand(fmt.Sprintf("($2 != AEGIS_ALL) & aegis_covers($0 + (aegis_word)%d, $1, $2 - %d, %d, ", a.Offset, v.Imm, max(a.Size, 1)), v)
	f.set(v, covers+within.String()+")")
}

func (f *function) skip(v *ssa.Value) {
	f.set(v, f.expand("$2 ? aegis_skip($1, ", v)+f.boundsOf(v, 0).String()+f.expand(", (u8)$3, (u8)$4, (u8)$5, (u8)$6) : 0", v))
}

func (f *function) lastSkipped(v *ssa.Value) {
	count := f.expr(v.Args[0])
	f.set(v, fmt.Sprintf("%s ? aegis_skipped(%s, %[1]s) : %[3]s", count, f.expr(v.Args[0].Args[1]), f.expr(v.Args[1])))
}
