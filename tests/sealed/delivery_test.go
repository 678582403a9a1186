package sealed

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"aegis/tests/support/difftest"
	"aegis/tests/support/moduletest"
	"aegis/tests/support/testenv"
	"aegis/toolchain/mswasm"
)

func tool(t *testing.T, name string) string { return filepath.Join(testenv.Bin(t), name) }

func wantOutput(t *testing.T, got difftest.Result, stdout string) {
	t.Helper()
	if got != (difftest.Result{Stdout: stdout}) {
		t.Errorf("want the output %q, got %s", stdout, got)
	}
}

func wantError(t *testing.T, got difftest.Result, message string) {
	t.Helper()
	if got.Status != 1 || !strings.Contains(got.Stderr, message) {
		t.Errorf("want an error with %q, got %s", message, got)
	}
}

func policyAllowing(lines ...string) string {
	return "protect: ['*.c']\nexclude: ['legacy*']\nmodules: [{files: ['*.mswasm'], allow: [" + strings.Join(lines, ", ") + "]}]\n"
}

func TestExampleProject(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(filepath.Join(testenv.Root(), "testprojects", "delivery"))); err != nil {
		t.Fatal(err)
	}
	difftest.MustCompile(t, dir, []string{"make"}, "CC="+strings.Join(difftest.Host(t).Protected, " "))
	dir = filepath.Join(dir, "integrator")
	difftest.MustProtect(t, filepath.Join(dir, "settings"), "main.c", "pairs.c", "words.c")
	wantOutput(t, run(t, dir, "./settings"), "warning: a key has no value\ncolour: blue\n")
	wantOutput(t, run(t, dir, "./settings", "fifteen_letters=1"), "colour: none\n")
	wantStop(t, "a long key", run(t, dir, "./settings", "sixteen__letters=1"), "out-of-bounds write of 1 byte at words.c:8")
	if got := run(t, dir, tool(t, "aegis"), "verify", "delivered/libpairs.a"); got.Status != 0 || !strings.Contains(got.Stdout, "from another module") {
		t.Errorf("verify gave %s", got)
	}
}

const hostSource = `
#include <stdio.h>
long secret = 7;
__attribute__((weak)) int is_permitted(void) { return 0; }
void note(const char *text) { puts(text); }
long work(long);
int main(void) { printf("%ld\n", work(20)); }
`

// Each module claims or asks for one thing too many. None may reach the linker.
func TestLinkRefusals(t *testing.T) {
	t.Parallel()
	dir, cc := t.TempDir(), difftest.Host(t).Protected
	difftest.Write(t, filepath.Join(dir, "host.c"), hostSource)
	difftest.MustCompile(t, dir, cc, "-c", "host.c")
	type builder = *moduletest.Builder
	for _, c := range []struct {
		want, allow string
		add         func(b builder)
	}{
		{"- import system p_i32", "", func(b builder) { b.Import("it", "system", "handle -> i32") }},
		{"- import memcpy i64i64i64_", "", func(b builder) { b.Import("it", "memcpy", "i64 i64 i64 ->") }},
		{"- import secret variable", "import note", func(b builder) { b.Address("secret", mswasm.Data) }},
		{"- import system", "", func(b builder) { b.Address("system", mswasm.Code) }},
		{"- import system i64_", "import system p_i32", func(b builder) { b.Import("it", "system", "i64 ->") }},
		{"declares note as i64_, but host.c has p_", "import note", func(b builder) { b.Import("it", "note", "i64 ->") }},
		{"declares work as pp_i64, but host.c has i64_i64", "", func(b builder) { b.Func("work", "handle handle -> i64", "local.get 1; i64.load") }},
		{"- export extra _", "export work", func(b builder) { b.Func("extra", "->", "") }},
		{"- override is_permitted", "", func(b builder) { b.Func("is_permitted", "-> i32", "i32.const 1") }},
		{"- override getpwnam", "", func(b builder) { b.Func("getpwnam", "->", "") }},
		{"- override memcpy", "", func(b builder) { b.Func("memcpy", "->", "") }},
		{"- override secret", "", func(b builder) { b.Data("secret", 8).Linkage = mswasm.Common }},
		{"- section .init_array", "", func(b builder) { b.Data("hook", 8).Section = ".init_array" }},
		{"- constructor early", "", func(b builder) { b.Module.Hooks = []mswasm.Hook{{Symbol: b.Func("early", "->", "").Symbol}} }},
		{"- asm file-scope", "", func(b builder) { b.Module.Asm = "nop" }},
		{"- asm use0", "", func(b builder) { b.AddUse(moduletest.Use{Name: "asm nop volatile", Type: "->"}) }},
		{"- intrinsic llvm.frameaddress.p0", "", func(b builder) { b.Builtin("it", "intrinsic llvm.frameaddress.p0", "i32 -> handle") }},
		{"- intrinsic llvm.bswap.i64", "", func(b builder) { b.Builtin("it", "intrinsic llvm.bswap.i64", "i64 -> handle") }},
		{"is reserved", "override *", func(b builder) { b.Func("__aegis_sealed_denied", "->", "") }},
		{"is reserved", "import *", func(b builder) { b.Import("it", "__aegis_sealed_take", "i64 -> handle") }},
		{"no C identifier", "", func(b builder) { b.Func("note.sealed1.p_", "->", "") }},
		{"the naked function", "", func(b builder) { b.Func("bare", "->", "").Attrs = []mswasm.Attr{{Name: "naked"}} }},
		{"the module is for another target", "", func(b builder) { b.Module.Triple = "riscv64-unknown-linux-gnu" }},
	} {
		b := moduletest.New()
		c.add(b)
		difftest.Write(t, filepath.Join(dir, "it.mswasm"), string(b.Encode()))
		difftest.Write(t, filepath.Join(dir, "aegis.yaml"), policyAllowing(c.allow))
		wantError(t, difftest.Compile(t, dir, cc, "host.o", "it.mswasm", "-o", "app"), c.want)
	}
	overrider := moduletest.New()
	overrider.Func("is_permitted", "-> i32", "i32.const 1")
	difftest.Write(t, filepath.Join(dir, "it.mswasm"), string(overrider.Encode()))
	wantError(t, difftest.Compile(t, dir, cc, "-flto", "host.c", "it.mswasm", "-o", "app"), "- override is_permitted")
	difftest.MustCompile(t, dir, []string{"cp"}, "host.o", "native.mswasm")
	wantError(t, difftest.Compile(t, dir, cc, "native.mswasm", "-o", "app"), "this is native code")
	difftest.MustCompile(t, dir, []string{"ar"}, "rcS", "mixed.a", "it.mswasm", "host.o")
	wantError(t, difftest.Compile(t, dir, cc, "mixed.a", "-o", "app"), "mixed.a(host.o): this is native code")
	wantError(t, difftest.Compile(t, dir, cc, "-shared", "it.mswasm", "-o", "app"), "not in a shared library")
	if _, err := os.Stat(filepath.Join(dir, "app")); err == nil {
		t.Error("a refused link left a program")
	}
}

// Names and positions that read as C or assembly must stay text.
func TestTextStaysText(t *testing.T) {
	t.Parallel()
	const injection = "\");\n#error injected\n.error \\\"injected\" */ ??/\n%s\x00"
	dir, b := t.TempDir(), moduletest.New()
	b.Module.Source = injection
	b.Module.Positions = []mswasm.Position{{}, {File: injection, Function: injection, Line: 1 << 40}}
	b.Builtin("frame", mswasm.Builtin{Does: "stack", Words: []string{"8", "8", injection}}.String(), "-> handle")
	data := b.Data("data", 64, mswasm.Chunk{Bytes: injection, Symbol: mswasm.NoSymbol})
	f := b.Func("work", "i64 -> i64", "call frame; i64.load; global.get data; i64.load8_u; i64.add")
	m := b.Build()
	data.Name, data.Pos, f.Code[1].Pos = "x; .error; */ #", 1, 1
	difftest.Write(t, filepath.Join(dir, "it.mswasm"), string(mswasm.Encode(m)))
	difftest.Write(t, filepath.Join(dir, "host.c"), hostSource)
	difftest.MustCompile(t, dir, difftest.Host(t).Protected, "host.c", "it.mswasm", "-o", "app")
	wantOutput(t, run(t, dir, "./app"), "34\n")
}

func TestVerify(t *testing.T) {
	t.Parallel()
	dir, aegis := t.TempDir(), tool(t, "aegis")
	difftest.Write(t, filepath.Join(dir, "it.mswasm"), string(moduletest.Sample().Encode()))
	wantOutput(t, run(t, dir, aegis, "verify", "it.mswasm"), `it.mswasm: valid
  callback i32_i32         traps if it would reach native code
  constructor start        needs permission
  export pick i32_i32
  export run pi64_i32
  export start _
  import outside variable  needs permission
  physical_memory          reaches nothing when sealed
`)
	wantError(t, run(t, dir, aegis, "verify", "--strict", "it.mswasm"), "- constructor start")
	for allow, want := range map[string]string{"constructor st*": "- import outside variable", "improt x": `unknown permission "improt"`} {
		difftest.Write(t, filepath.Join(dir, "aegis.yaml"), policyAllowing(allow))
		wantError(t, run(t, dir, aegis, "verify", "it.mswasm"), want)
	}
	difftest.Write(t, filepath.Join(dir, "aegis.yaml"), policyAllowing("constructor st*", "import outside"))
	difftest.MustCompile(t, dir, []string{aegis}, "verify", "it.mswasm")
	difftest.Write(t, filepath.Join(dir, "it.mswasm"), string(moduletest.Sample().Encode()[:99]))
	wantError(t, run(t, dir, aegis, "verify", "it.mswasm"), "it.mswasm: byte ")
}

// A module shares functions and globals with a second module, a protected file and a legacy one.
func TestModulesLinkWithEverything(t *testing.T) {
	t.Parallel()
	dir, cc := t.TempDir(), difftest.Host(t).Protected
	for name, text := range map[string]string{
		"first.c": `extern int own[2], theirs[], legacy[]; int second(int *, int); int triple(int);
			int first(int (*callback)(int), int i) { return callback(second(own, 1) + theirs[i] + triple(legacy[1])); }`,
		"second.c": `int own[2] = {0, 1}; int second(int *p, int i) { return p[i]; }`,
		"legacy.c": `int legacy[2] = {0, 100}; int triple(int n) { return 3 * n; }`,
		"main.c": `int printf(const char *, ...), first(int (*)(int), int), theirs[2] = {0, 20}; extern int own[];
			static int negate(int n) { return -n; }
			int main(int argc, char **argv) { own[1]++; printf("%d\n", first(negate, argc)); }`,
		"aegis.yaml": policyAllowing("import theirs variable", "import legacy", "import triple i32_i32", "callback i32_i32"),
	} {
		difftest.Write(t, filepath.Join(dir, name), text)
	}
	difftest.MustCompile(t, dir, cc, "-O2", "-c", "first.c", "-o", "first.mswasm")
	difftest.MustCompile(t, dir, cc, "--aegis-emit=module", "-c", "second.c", "legacy.c")
	difftest.MustCompile(t, dir, cc, "-c", "main.c")
	wantError(t, difftest.Compile(t, dir, cc, "-c", "legacy.c", "-o", "legacy.mswasm"), "only a protected C file can become a module")
	difftest.MustCompile(t, dir, []string{tool(t, "aegis-ld"), cc[1]}, "main.o", "first.mswasm", "second.o", "legacy.o", "-o", "app")
	wantOutput(t, run(t, dir, "./app"), "-322\n")
	wantStop(t, "an index past a protected file's global", run(t, dir, "./app", "over"), "out-of-bounds read of 4 bytes at first.c:2")
}

func TestPublishedDialect(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for _, length := range []byte{2, 4} {
		difftest.Write(t, filepath.Join(dir, "it.mswasm"), string(moduletest.Published(length)))
		difftest.MustCompile(t, dir, difftest.Host(t).Protected, "it.mswasm", "-o", "app")
		if got := run(t, dir, "./app"); length == 4 {
			wantStop(t, "a write longer than its buffer", got, "out-of-bounds read of 4 bytes")
		} else if got != (difftest.Result{Stdout: "ok", Status: 7}) {
			t.Errorf("got %s", got)
		}
	}
}
