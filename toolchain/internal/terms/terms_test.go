package terms

import (
	"flag"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"aegis/tests/support/difftest"
	"aegis/tests/support/testenv"
	"aegis/toolchain/llvmir"
)

var full = flag.Bool("full", false, "try every flag that each clang has")

var clangs = []string{"clang-16", "clang-19", "clang-22"}

func TestEachTermHasOneRowAndAReason(t *testing.T) {
	for kind, table := range Tables {
		seen := map[string]bool{}
		for _, row := range table {
			for _, name := range row.Names() {
				if seen[name] || row.Reason == "" || row.Fate == Unknown || strings.HasSuffix(name, "*") && len(name) > maxPrefix {
					t.Errorf("the %s %s is listed twice, is too long, or has no fate or reason", kind, name)
				}
				seen[name] = true
			}
		}
	}
}

func TestTheLongestMatchWins(t *testing.T) {
	for name, want := range map[string]Fate{"eh.sjlj.setjmp": Carried, "eh.sjlj.lsda": Refused, "vector.reduce.add": Carried, "vector.splice": Refused, "ex": Unknown} {
		if got := Find(Intrinsic, name).Fate; got != want {
			t.Errorf("%s has the fate %d, want %d", name, got, want)
		}
	}
}

func run(t *testing.T, command ...string) difftest.Result {
	return difftest.Run(t, t.TempDir(), time.Minute, command...)
}

func testdata(t *testing.T, name string) string {
	path, err := filepath.Abs(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// LLVM can list its keyword attributes, fixed metadata kinds, operand bundles and intrinsics.
func TestTablesHoldAllThatLLVMLists(t *testing.T) {
	dir := t.TempDir()
	difftest.MustCompile(t, dir, []string{testenv.Clang(t)}, testdata(t, "vocabulary.c"), "-o", "vocabulary")
	for _, clang := range clangs {
		library := regexp.MustCompile(`/\S*libLLVM\S*`).FindString(run(t, "ldd", testenv.Tool(t, clang)).Stdout)
		counts := map[llvmir.TermKind]int{}
		for line := range strings.Lines(run(t, filepath.Join(dir, "vocabulary"), library).Stdout) {
			kind, name, _ := strings.Cut(strings.TrimSpace(line), "\t")
			if counts[llvmir.TermKind(kind)]++; Find(llvmir.TermKind(kind), name).Fate == Unknown {
				t.Errorf("%s: the %s %s is in no table", clang, kind, name)
			}
		}
		if counts[llvmir.Attribute] < 80 || counts[llvmir.Attachment] < 35 || counts[llvmir.Bundle] < 8 || counts[Intrinsic] < 9000 {
			t.Errorf("%s lists too few: %v", library, counts)
		}
	}
}

const everywhere = `-O2 -g -fPIC -fno-plt -fexceptions -fstack-protector-strong -fno-omit-frame-pointer -ffast-math -fno-jump-tables
	-fno-builtin-memcpy -ftrap-function=stop -fsanitize=undefined --coverage -fopenmp-simd -ftrivial-auto-var-init=zero -frecord-command-line`

// targets gives each the flags of its own that leave a mark.
var targets = map[string]string{
	"x86_64-linux-gnu": `-fcf-protection -mretpoline -mfunction-return=thunk-extern -mindirect-branch-cs-prefix -fstack-clash-protection -pg -mfentry
		-fsplit-stack -fpatchable-function-entry=4,2 -mcmodel=medium -mstack-protector-guard=global -fzero-call-used-regs=all -mrecip`,
	"i686-linux-gnu":            `-mstackrealign -mstack-alignment=16 -mprefer-vector-width=128`,
	"aarch64-linux-gnu":         `-mbranch-protection=standard -march=armv9-a -msve-vector-bits=256 -ffixed-x18 -fsanitize=shadow-call-stack -mspeculative-load-hardening`,
	"armv7-linux-gnueabihf":     `-mthumb -fxray-instrument -mlong-calls -fshort-enums -fdenormal-fp-math=preserve-sign`,
	"thumbv8.1m.main-none-eabi": `-mcmse -mbranch-protection=standard -mexecute-only -mfloat-abi=soft`,
	"riscv64-linux-gnu":         `-march=rv64gcv -msave-restore -mcmodel=medany`,
	"riscv32-none-elf":          `-march=rv32imac -msmall-data-limit=4`,
}

// Other attributes, module flags and named metadata are free text, so clang has to be made to write them.
func TestTablesHoldWhatClangWrites(t *testing.T) {
	for _, clang := range clangs {
		t.Run(clang, func(t *testing.T) {
			t.Parallel()
			for target, own := range targets {
				plain := []string{testenv.Tool(t, clang), "--target=" + target, "-ffreestanding", "-w", "-S", "-emit-llvm", "-o-", testdata(t, "sample.c")}
				if r := requireKnown(t, slices.Concat(plain, strings.Fields(everywhere+" "+own))); r.Status != 0 {
					t.Errorf("%s: %s", target, r)
				}
				if *full {
					for _, flag := range everyFlag(t, clang, target) {
						requireKnown(t, append(plain, "-O1", "-fno-crash-diagnostics", flag)) // most suit some other target
					}
				}
			}
		})
	}
}

func requireKnown(t *testing.T, command []string) difftest.Result {
	r := run(t, command...)
	if r.Status != 0 || !strings.HasPrefix(r.Stdout, "; ModuleID") {
		return r
	}
	module, err := llvmir.Parse("sample.ll", []byte(r.Stdout))
	if err != nil {
		t.Errorf("%v: %v", command, err)
		return r
	}
	for _, term := range module.Terms {
		if Find(term.Kind, term.Name).Fate == Unknown {
			t.Errorf("%v: the %s %q is in no table", command, term.Kind, term.Name)
		}
	}
	return r
}

var otherLanguages = regexp.MustCompile(`objc|cuda|hip|openmp|openacc|sycl|hlsl|module|offload|gpu|cxx|c\+\+|coro|diagnos|pch|^-m(no-)?(avx|amx|sse|hvx)`)

// everyFlag returns clang's -m flags, and for one target its -f flags, with some of their values.
func everyFlag(t *testing.T, clang, target string) (flags []string) {
	complete := func(prefix string) (words []string) {
		for line := range strings.Lines(run(t, clang, "--autocomplete="+prefix).Stdout) {
			if word, _, _ := strings.Cut(strings.TrimSpace(line), "\t"); word != "" && !otherLanguages.MatchString(word) {
				words = append(words, word)
			}
		}
		return words
	}
	names := complete("-m")
	if target == "x86_64-linux-gnu" {
		names = append(names, complete("-f")...)
	}
	for _, name := range names {
		if !strings.HasSuffix(name, "=") {
			flags = append(flags, name)
			continue
		}
		values := append(slices.DeleteFunc(complete(name), func(v string) bool { return v[0] == '-' }), "16")
		for _, value := range values[:min(len(values), 5)] {
			flags = append(flags, name+value)
		}
	}
	return flags
}
