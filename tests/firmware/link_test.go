package firmware

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"aegis/cross"
	"aegis/policy"
	"aegis/tests/support/difftest"
	"aegis/tests/support/testenv"
)

// overflow uses each kind of object, and then writes past the last.
const overflow = `#include <stdio.h>
#include <stdlib.h>
extern int shared[];
int *volatile kept;
volatile int four = 4;
int main(void) {
    int local[4];
    for (int round = 0; round < 3; round++) {
        kept = round == 0 ? local : round == 1 ? malloc(sizeof local) : shared;
        for (int i = 0; i < four; i++) kept[i] = i;
    }
    fprintf(stderr, "%s %d\n", "filled", shared[four - 1]);
    return shared[four];
}
`

func overflowIn(t *testing.T) string {
	dir := t.TempDir()
	difftest.Write(t, filepath.Join(dir, "main.c"), overflow)
	difftest.Write(t, filepath.Join(dir, "legacy.c"), "int shared[4], after[4] = {0};\n")
	difftest.Write(t, filepath.Join(dir, "aegis.yaml"), "protect: main.c\n")
	return dir
}

func mustStop(t *testing.T, target difftest.Target, dir string) {
	t.Helper()
	got := target.Run(t, dir, timeout, "./program")
	if !target.Aborted(got) || !strings.Contains(got.Stderr, "filled 3\naegis: out-of-bounds read of 4 bytes at main.c:13 in main") {
		t.Errorf("want a stop at line 13, got %s", got)
	}
}

// TestProfiles links with every profile, and runs what can be run.
func TestProfiles(t *testing.T) {
	for _, name := range (cross.Finder{}).Names() {
		profile, err := cross.Finder{}.Load(name, ".")
		if err != nil {
			t.Fatal(err)
		} else if !profile.IsTarget() {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := overflowIn(t)
			built := difftest.Compile(t, dir, difftest.Host(t).Protected, "--aegis-profile="+name, "-O2", "-Wall", "main.c", "legacy.c", "-o", "program")
			if built.Status != 0 || built.Stderr != "" {
				t.Fatalf("want a quiet build, got %s", built)
			}
			difftest.MustProtect(t, filepath.Join(dir, "program"), "main.c")
			if profile.Run != nil {
				mustStop(t, difftest.Profile(t, name), dir)
			}
		})
	}
}

// The policy names a project's own profile, and the steps are separate, as in a real build.
func TestStepsWithOwnProfile(t *testing.T) {
	t.Parallel()
	dir, cc := overflowIn(t), difftest.Host(t).Protected
	difftest.Write(t, filepath.Join(dir, "aegis.yaml"), "protect: main.c\nprofile: mine\n")
	difftest.Write(t, filepath.Join(dir, "aegis-profiles", "mine.json"), `{"version": 1, "inherits": "qemu-cortex-m3", "flags": ["-Os"]}`)
	difftest.MustCompile(t, dir, cc, "-Werror", "-c", "main.c", "legacy.c")
	difftest.MustCompile(t, dir, []string{"arm-none-eabi-ar"}, "rcs", "libmain.a", "main.o")
	difftest.MustCompile(t, dir, cc, "-Werror", "-Wl,--fatal-warnings", "-s", "legacy.o", "-L.", "-lmain", "-o", "program")
	board := difftest.Profile(t, "qemu-cortex-m3")
	mustStop(t, board, dir)

	if err := os.Remove(filepath.Join(dir, "program")); err != nil {
		t.Fatal(err)
	}
	profile, err := cross.Finder{}.Load("qemu-cortex-m3", ".")
	if err != nil {
		t.Fatal(err)
	}
	_, after, err := profile.Words(cross.Use{Links: true})
	if err != nil {
		t.Fatal(err)
	}
	raw := slices.DeleteFunc(after, func(word string) bool { return word == "-Xlinker" || word == "-nostdlib" })
	for i := range raw {
		raw[i] = strings.TrimPrefix(raw[i], "-Wl,")
	}
	ld := []string{filepath.Join(testenv.Bin(t), "aegis-ld"), "--aegis-clang=" + testenv.Clang(t)}
	difftest.MustCompile(t, dir, ld, slices.Concat([]string{"--gc-sections", profile.StartFiles[0], "main.o", "legacy.o", "-o", "program"}, raw)...)
	mustStop(t, board, dir)
}

// A start-up table's pointers are to whole sections, although a variable is at the same address.
const startUp = `#include <aegis.h>
extern char _sidata[], _sdata[], _edata[], _sbss[], _ebss[], _estack[];
static const struct { char *from, *to, *end; } table[] = {{_sidata, _sdata, _edata}, {0, _sbss, _ebss}};
char initialised[3] = "ab", more[40] = "c", cleared[3], *volatile kept;
static void leave(int status) {
    int block[] = {0x20026, status};
    register int operation __asm__("r0") = 0x20;
    register int *argument __asm__("r1") = block;
    for (;;) __asm__ volatile("bkpt 0xab" : : "r"(operation), "r"(argument) : "memory");
}
enum aegis_action aegis_on_violation(const struct aegis_violation *v) {
    if (v->line == 21) return AEGIS_CONTINUE;
    leave(v->line + 100 * (v->object != cleared));
    return AEGIS_ABORT;
}
void reset(void) {
    for (unsigned at = (unsigned)_sbss; at < (unsigned)_ebss; at += 4) *(volatile int *)at = 0x55555555;
    for (const volatile __typeof__(*table) *row = table; row < table + 2; row++)
        for (long i = 0; i < row->end - row->to; i++) row->to[i] = row->from ? row->from[i] : 0;
    kept = initialised;
    kept[3] = 0;
    kept = more[0] == 'c' ? cleared : 0;
    kept[3] = 0;
}
__attribute__((used, section(".boot"))) static void *const vectors[] = {_estack, reset};
`

// On a Cortex-M0, with no library at all, since that core needs one for most arithmetic.
func TestStartUpAndHandler(t *testing.T) {
	t.Parallel()
	dir, scripts := t.TempDir(), filepath.Join(testenv.Root(), "testprojects", "firmware")
	difftest.Write(t, filepath.Join(dir, "start.c"), startUp)
	difftest.MustCompile(t, dir, difftest.Host(t).Protected, "--target=thumbv6m-none-eabi", "-mcpu=cortex-m0", "-O2", "-ffreestanding", "-nostdlib",
		"-fuse-ld=lld", "-T", filepath.Join(scripts, "mps2", "memory.ld"), "-T", filepath.Join(scripts, "sections.ld"), "start.c", "-o", "program")
	if got := difftest.Profile(t, "qemu-cortex-m3").Run(t, dir, timeout, "./program"); got.Status != 23 {
		t.Errorf("want the handler to let line 21 pass and to stop at line 23, got %s", got)
	}
}

// A constant address in a window costs nothing, so the object needs no runtime.
func TestConstantAddresses(t *testing.T) {
	t.Parallel()
	const windows = "physical_memory:\n- {name: a, base: 0x4000, size: 16}\n- {name: b, base: 0, size: 8, read_only: true}\n"
	for _, c := range []struct {
		policy, access string
		settled        bool
	}{
		{"", "((volatile int *)0x4000)[i] = 1", true},
		{windows, "((volatile int *)0x4000)[i & 3] = *(volatile int *)0 + *(volatile int *)4", true},
		{windows, "((volatile int *)0x4000)[i & 7] = 1", false},
		{windows, "*(volatile long long *)0x400c = 1", false},
		{windows, "*(volatile int *)4 = 1", false},
	} {
		dir := t.TempDir()
		difftest.Write(t, filepath.Join(dir, "aegis.yaml"), "protect: a.c\n"+c.policy)
		difftest.Write(t, filepath.Join(dir, "a.c"), "void f(int i) { "+c.access+"; }\n")
		difftest.MustCompile(t, dir, difftest.Host(t).Protected, "--target=thumbv7m-none-eabi", "-Os", "-c", "a.c")
		difftest.MustProtect(t, filepath.Join(dir, "a.o"), "a.c")
		names := symbolNames(t, filepath.Join(dir, "a.o"))
		if slices.Contains(names, "__aegis_find") || slices.Contains(names, "__aegis_miss") == c.settled {
			t.Errorf("%s: want settled to be %v and no look-up, but the object has %v", c.access, c.settled, names)
		}
	}
}

// Both still tell the handler of a compact site, here through the interface that hosts have too.
func TestOnViolation(t *testing.T) {
	t.Parallel()
	const program = `#include <aegis.h>
#include <stdio.h>
#include <stdlib.h>
char pair[2], *volatile p = pair;
static enum aegis_action handle(const struct aegis_violation *v) {
    printf("site %d length %d\n", v->site != 0, (int)v->length);
    if (!v->length) exit(7);
    return AEGIS_DEFAULT;
}
int main(void) {
    aegis_set_handler(handle);
    for (int i = 0; i < 3; i++) p[2] = 1;
    return 5;
}
`
	for action, want := range map[string]struct {
		status, reports int
		output          string
	}{"log": {5, 1, "site 1 length 1\n"}, "trap": {7, 0, "site 1 length 0\n"}} {
		dir, board := t.TempDir(), difftest.Profile(t, "qemu-cortex-m3")
		difftest.Write(t, filepath.Join(dir, "a.c"), program)
		difftest.Write(t, filepath.Join(dir, "aegis.yaml"), "protect: a.c\nreports: compact\non_violation: "+action+"\n")
		difftest.MustCompile(t, dir, board.Protected, "-Oz", "a.c", "-o", "program")
		got := board.Run(t, dir, timeout, "./program")
		if got.Status != want.status || strings.Count(got.Stderr, "aegis: violation") != want.reports || !strings.HasSuffix(got.Stderr, want.output) {
			t.Errorf("%s: want %+v, got %s", action, want, got)
		}
	}
}

func TestImportedWindowsMakeAPolicy(t *testing.T) {
	dir := t.TempDir()
	difftest.Write(t, filepath.Join(dir, "a.svd"), `<device><peripherals><peripheral><name>A: "b" #c</name><baseAddress>0x40</baseAddress>
<access>read-only</access><addressBlock><size>8</size></addressBlock></peripheral></peripherals></device>`)
	got := difftest.Run(t, dir, timeout, filepath.Join(testenv.Bin(t), "aegis"), "svd", "a.svd")
	difftest.Write(t, filepath.Join(dir, "aegis.yaml"), "protect: a.c\n"+got.Stdout)
	p, err := policy.Load(filepath.Join(dir, "aegis.yaml"))
	if err != nil || !slices.Equal(p.PhysicalMemory, []policy.Window{{Name: `A: "b" #c`, Base: 0x40, Size: 8, ReadOnly: true}}) {
		t.Errorf("got %v from %s", err, got)
	}
}
