package proofs

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"aegis/tests/support/moduletest"
	"aegis/toolchain/m2c"
)

// TestWitnesses makes two accesses through a pointer, and then a third. The third must go without
// a check exactly if Witnesses.v says that one of the two vouches for it.
func TestWitnesses(t *testing.T) {
	const functions = 300
	eachSeed(t, func(t *testing.T, r random) {
		b := moduletest.New()
		b.Import("apart", "apart", "->")
		var requests []string
		for i := range functions {
			var accesses [3][2]uint64
			code := ""
			for j := range accesses {
				offset, size := int64(r.IntN(12)-4), pick[uint64](r, 1, 2, 4, 8, 8)>>(j/2*r.IntN(2))
				size = max(size, 1)
				load := map[uint64]string{1: "i32.load8_u", 2: "i32.load16_u", 4: "i32.load", 8: "i64.load"}[size]
				accesses[j] = [2]uint64{uint64(offset), size}
				code += strings.Repeat("call apart;", j/2) + fmt.Sprintf("local.get 0; i64.const %d; handle.add; %s; drop;", offset, load)
			}
			b.Func(fmt.Sprint("f", i), "handle ->", code)
			for _, checked := range accesses[:2] {
				requests = append(requests, "vouches 40 "+list(slices.Concat(checked[:], accesses[2][:]), hex))
			}
		}
		var text strings.Builder
		if _, err := m2c.Translate(b.Encode(), m2c.Options{Print: &m2c.Print{To: &text, After: "merge"}}); err != nil {
			t.Fatal(err)
		}
		printed, model, removed := strings.Split(text.String(), "[apart]")[1:], ask(t, requests), 0
		for i := range functions {
			third, _, _ := strings.Cut(printed[i], "return")
			vouched := slices.Contains(model[2*i:2*i+2], "1")
			if strings.Contains(third, "= check") == vouched {
				t.Errorf("the model answers %q to %q, and m2c writes%s", model[2*i:2*i+2], requests[2*i:2*i+2], third)
			}
			if vouched {
				removed++
			}
		}
		if min(removed, functions-removed) < functions/10 {
			t.Errorf("%d of %d checks go, which tests one side only", removed, functions)
		}
	})
}
