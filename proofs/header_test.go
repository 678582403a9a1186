package proofs

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"aegis/tests/support/difftest"
	"aegis/tests/support/testenv"
	"aegis/toolchain/m2c"
	"aegis/toolchain/runtime"
)

// The header takes its word from these macros, so a 64-bit host can do a 32-bit target's arithmetic.
const narrowWord = `#undef __UINTPTR_TYPE__
#undef __INTPTR_TYPE__
#define __UINTPTR_TYPE__ unsigned
#define __INTPTR_TYPE__ int
`

const (
	headerRounds = 2000
	x86          = "#define AEGIS_NO_RED_ZONE\n"
)

// TestHeader compares each function of Checks.v with its namesake in the headers that m2c pastes.
func TestHeader(t *testing.T) {
	for _, c := range []struct {
		name, prelude string
		bits          int
	}{
		{"32", narrowWord, 32}, {"64", "", 64}, {"x86-64", x86, 64},
		{"x86-64 calls", x86 + "#define CALLED\n", 64}, {"x86-64 calls with look-ups", x86 + "#define FOUND\n", 64},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir, root := t.TempDir(), testenv.Root()
			difftest.Write(t, filepath.Join(dir, "pasted.h"), c.prelude+runtime.Header()+runtime.SealedHeader())
			difftest.MustCompile(t, dir, []string{testenv.Clang(t)}, append(m2c.Flags("-O2"), "-mno-red-zone", "-UAEGIS_NO_RED_ZONE",
				"-I", filepath.Join(root, "toolchain/runtime/src/entry"), "-include", "pasted.h", "-include", filepath.Join(root, "toolchain/runtime/include/aegis_bare_access.h"),
				filepath.Join(root, "proofs/testdata/header.c"), "-o", "header")...)
			eachSeed(t, func(t *testing.T, r random) { compareHeader(t, r, c.bits, filepath.Join(dir, "header")) })
		})
	}
}

func compareHeader(t *testing.T, r random, bits int, program string) {
	var requests []string
	for range headerRounds {
		requests = append(requests, headerRequests(r, bits)...)
	}
	got, want := answers(t, program, requests), ask(t, requests)
	refusals := map[string]int{}
	for i, request := range requests {
		if got[i] != want[i] {
			t.Fatalf("%s: the header gives %s, and Checks.v gives %s", request, got[i], want[i])
		}
		name, _, _ := strings.Cut(request, " ")
		refusals[name] += 0
		if want[i] == "0" || want[i] == hex(truncate(^uint64(0), bits)) {
			refusals[name]++
		}
	}
	for name, n := range refusals {
		if min(n, headerRounds-n) < headerRounds/10 {
			t.Errorf("%s refuses %d of %d requests, which tests one side only", name, n, headerRounds)
		}
	}
}

// headerRequests returns a request for each function, with operands that are mostly within one of
// changing its answer.
func headerRequests(r random, bits int) []string {
	near := func(n uint64) uint64 { return pick(r, n, n, n, n-1, n+1, r.edgy(bits)) }
	some := func() uint64 { return pick(r, uint64(1+r.IntN(16)), r.edgy(bits)) }
	request := func(name string, width int, operands ...uint64) string {
		return fmt.Sprintf("%s %x %s", name, bits, list(operands, func(n uint64) string { return hex(truncate(n, width)) }))
	}
	base, n, step, last, gap := r.edgy(bits), some(), some(), some(), pick(r, 0, some())
	p, size := near(base+gap), near(gap+n)
	positive, packed := max(truncate(n, bits), 1), pick[uint64](r, 1, 2, 8, 300) // header.c knows these four

	first, stride := p, step
	if r.oneIn(2) {
		first, stride = p+step*last, -step
	}
	counter := pick(r, 32, bits)
	from, most := r.edgy(counter), ^uint64(0)
	limit := near(pick(r, from+step*last, most-step))
	return []string{
		request("check", bits, p, positive, base, size),
		request("check_range", bits, p, n, base, size),
		request("check_packed", bits, p, packed, base, near(gap+packed)),
		request("check_descriptor", bits, p, packed, base, near(gap+packed)),
		request("check_range_packed", bits, p, positive, base, size),
		request("check_or_stop", bits, p, positive, base, size),
		request("overruns", bits, p-base, n, size),
		request("outside", bits, p, positive, base, size),
		request("slice", bits, p, n, base, size),
		request("narrow", bits, p, n, base, size),
		request("covers", bits, first, stride, last, positive, base, size+step*last),
		request("last_pass", counter, from, step, limit, uint64(r.IntN(2)), most),
		request("exact_pass", counter, from, step, limit, most),
	}
}
