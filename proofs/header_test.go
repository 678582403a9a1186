package proofs

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"aegis/internal/difftest"
	"aegis/internal/testenv"
	"aegis/toolchain/runtime"
)

// The header takes its word from these macros, so a 64-bit host can do a 32-bit target's arithmetic.
const narrowWord = `#undef __UINTPTR_TYPE__
#undef __INTPTR_TYPE__
#define __UINTPTR_TYPE__ unsigned
#define __INTPTR_TYPE__ int
`

// TestHeader compares each function of Checks.v with its namesake in the header that m2c pastes.
func TestHeader(t *testing.T) {
	for bits, prelude := range map[int]string{32: narrowWord, 64: ""} {
		t.Run(fmt.Sprint(bits), func(t *testing.T) {
			dir := t.TempDir()
			difftest.Write(t, filepath.Join(dir, "pasted.h"), prelude+runtime.Header()+runtime.SealedHeader())
			difftest.MustCompile(t, dir, []string{testenv.Clang(t)}, "-O2", "-w", "-include", "pasted.h",
				filepath.Join(testenv.Root(), "proofs", "testdata", "header.c"), "-o", "header")
			eachSeed(t, func(t *testing.T, r random) { compareHeader(t, r, bits, filepath.Join(dir, "header")) })
		})
	}
}

func compareHeader(t *testing.T, r random, bits int, program string) {
	var requests []string
	for range 3000 {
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
		if n < 300 || n > 2700 {
			t.Errorf("%s refuses %d of 3000 requests, which tests one side only", name, n)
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

	first, stride := p, step
	if r.oneIn(2) {
		first, stride = p+step*last, -step
	}
	counter := pick(r, 32, bits)
	from, most := r.edgy(counter), ^uint64(0)
	limit := near(pick(r, from+step*last, most-step))
	return []string{
		request("check", bits, p, max(truncate(n, bits), 1), base, size),
		request("check_range", bits, p, n, base, size),
		request("outside", bits, p, max(truncate(n, bits), 1), base, size),
		request("slice", bits, p, n, base, size),
		request("narrow", bits, p, n, base, size),
		request("covers", bits, first, stride, last, max(truncate(n, bits), 1), base, size+step*last),
		request("last_pass", counter, from, step, limit, uint64(r.IntN(2)), most),
		request("exact_pass", counter, from, step, limit, most),
	}
}
