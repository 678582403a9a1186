// Package proofs holds the Coq proofs. Its tests hold the Go and C code to the model that they are about.
package proofs

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"aegis/tests/support/testenv"
	"aegis/toolchain/mswasm"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed")
	seeds     = flag.Uint64("seeds", 1, "how many seeds to try")
)

func eachSeed(t *testing.T, test func(*testing.T, random)) {
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) { test(t, random{rand.New(rand.NewPCG(seed, 0))}) })
	}
}

type random struct{ *rand.Rand }

func (r random) oneIn(n int) bool { return r.IntN(n) == 0 }

func pick[T any](r random, choices ...T) T { return choices[r.IntN(len(choices))] }

// edgy returns a number of some bits, usually one near where arithmetic wraps.
func (r random) edgy(bits int) uint64 {
	n := pick(r, 0, 0, 1<<7, 1<<16, 1<<31, 1<<32, 1<<(bits-1), r.Uint64(), r.Uint64()>>r.IntN(64))
	return truncate(n+uint64(r.IntN(7)-3), bits)
}

func truncate(n uint64, bits int) uint64 { return n << (64 - bits) >> (64 - bits) }

var buildModel = sync.OnceValues(func() ([]byte, error) {
	return exec.Command("make", "-s", "-C", testenv.Root(), "build/proofs/model").CombinedOutput()
})

// ask returns the extracted model's answer to each request. driver.ml reads them.
func ask(t *testing.T, requests []string) []string {
	t.Helper()
	if out, err := buildModel(); err != nil {
		t.Fatalf("building the model: %v\n%s", err, out)
	}
	return answers(t, filepath.Join(testenv.Root(), "build", "proofs", "model"), requests)
}

func answers(t *testing.T, program string, requests []string) []string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), program)
	cmd.Stdin, cmd.Stderr = strings.NewReader(strings.Join(requests, "\n")+"\n"), &stderr
	out, err := cmd.Output()
	lines := strings.Split(strings.TrimSuffix(string(out), "\n"), "\n")
	if err != nil || len(lines) != len(requests) {
		t.Fatalf("%s gave %d of %d answers: %v\n%s", program, len(lines), len(requests), err, &stderr)
	}
	return lines
}

func list[T any](items []T, spell func(T) string) string {
	words := []string{hex(len(items))}
	for _, item := range items {
		words = append(words, spell(item))
	}
	return strings.Join(words, " ")
}

func hex[T int | byte | uint32 | uint64](n T) string { return fmt.Sprintf("%x", n) }

func spellFlag(b bool) string {
	if b {
		return "1"
	}
	return "0"
}

var (
	i32, i64, f32, f64, handle = mswasm.I32, mswasm.I64, mswasm.F32, mswasm.F64, mswasm.Handle

	valTypes  = []mswasm.ValType{i32, i64, f32, f64, handle}
	typeBytes = map[mswasm.ValType]uint64{i32: 0x7F, i64: 0x7E, f32: 0x7D, f64: 0x7C, handle: 0x6E, {}: mswasm.EmptyBlock}
)

func spellType(t mswasm.ValType) string { return hex(typeBytes[t]) }

func spellFuncType(f *mswasm.Func) string {
	return list(f.Type.Params, spellType) + " " + list(f.Type.Results, spellType)
}

func spellFunc(f *mswasm.Func) string {
	return spellFuncType(f) + " " + list(f.Locals, spellType) + " " + list(f.Code, func(in mswasm.Instr) string {
		var depths []uint32
		if in.Op == mswasm.BrTable {
			table := f.Tables[in.Imm]
			depths, in.Imm = table[:len(table)-1], uint64(table[len(table)-1])
		}
		return hex(int(in.Op)) + " " + hex(in.Imm) + " " + list(depths, hex)
	})
}

func spellGlobal(m *mswasm.Module, g *mswasm.Global) string {
	switch {
	case g.Import != nil:
		return spellFlag(g.Mutable) + " " + spellType(g.Type)
	case g.Symbol != mswasm.NoSymbol:
		return "0 storage " + list([]byte(m.Symbols[g.Symbol].Chunks[0].Bytes), hex)
	case g.Type == handle:
		return spellFlag(g.Mutable) + " value " + spellType(handle)
	}
	return spellFlag(g.Mutable) + " value " + spellType(g.Type) + " " + hex(g.Init.Imm)
}

func spellModule(m *mswasm.Module) string {
	var funcs, globals int // how many are imported
	for funcs < len(m.Funcs) && m.Funcs[funcs].Import != nil {
		funcs++
	}
	for globals < len(m.Globals) && m.Globals[globals].Import != nil {
		globals++
	}
	exports := map[bool][]int{}
	for _, e := range m.Exports {
		exports[e.Global] = append(exports[e.Global], e.Index)
	}
	global := func(g *mswasm.Global) string { return spellGlobal(m, g) }
	return strings.Join([]string{
		list(m.Funcs[:funcs], spellFuncType), list(m.Globals[:globals], global),
		list(m.Funcs[funcs:], spellFunc), list(m.Globals[globals:], global),
		list(exports[false], hex), list(exports[true], hex),
	}, " ")
}
