// Package fidelity compares what a flag or an attribute does under aegis-cc with what it does under clang.
package fidelity

import (
	"flag"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/txtar"

	"aegis/tests/support/difftest"
	"aegis/tests/support/testenv"
	"aegis/toolchain"
)

var full = flag.Bool("full", false, "try every effect on each of its targets")

const timeout = time.Minute

// profiles names the targets. The host has no profile.
var profiles = map[string]string{"x86-64": "", "aarch64": "aarch64-linux", "riscv": "riscv64-linux", "cortex-m": "qemu-cortex-m3", "arm": "armv7-linux"}

// An effect is one file of an archive in testdata: a source, after lines of the form "// KEY TARGET...: VALUE".
// A key with no targets holds for all.
//
//	on      the targets; `make test` tries the first, or all for the key `everywhere`
//	since   the first clang that has it
//	look    what is examined: the object (the default), that with its notes, the image, a run, or the compiler's messages
//	flags   those under test
//	with    other flags
//	shows   a pattern that must match under both compilers
//	hides   one that must match under neither
//	agrees  one that must match under both or neither; the build may also fail under both
//
// The control is clang's build without the flags, with CONTROL defined, and with ATTR(...) empty. It must
// contradict a pattern. A source that mentions LEGACY is also compiled by clang with that defined, and linked in.
type effect struct {
	keys   map[string][]string
	source string
}

var keyLine = regexp.MustCompile(`^// (on|everywhere|since|look|flags|with|shows|hides|agrees)((?: [\w-]+)*): (.*)\n`)

var emulatorMessage = regexp.MustCompile(`(?m)^qemu-system.*\n`)

func readEffect(text, target string) effect {
	e := effect{keys: map[string][]string{}, source: text}
	for line := range strings.Lines(text) {
		if m := keyLine.FindStringSubmatch(line); m != nil && (m[2] == "" || slices.Contains(strings.Fields(m[2]), target)) {
			e.keys[m[1]] = append(e.keys[m[1]], m[3])
		}
	}
	return e
}

func (e effect) words(key string) []string { return strings.Fields(strings.Join(e.keys[key], " ")) }

func TestEffects(t *testing.T) {
	version, err := toolchain.Clang{Path: testenv.Clang(t)}.Version()
	paths, _ := filepath.Glob("testdata/effects/*.txtar")
	if err != nil || len(paths) == 0 {
		t.Fatalf("found no clang or no effects: %v", err)
	}
	for _, path := range paths {
		archive, err := txtar.ParseFile(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, file := range archive.Files {
			common := readEffect(string(file.Data), "")
			targets := common.words("on")
			if !*full {
				targets = targets[:min(len(targets), 1)]
			}
			for _, target := range append(targets, common.words("everywhere")...) {
				e := readEffect(string(file.Data), target)
				if slices.ContainsFunc(e.words("since"), func(since string) bool { n, _ := strconv.Atoi(since); return version < n }) {
					continue
				}
				t.Run(strings.TrimSuffix(filepath.Base(path), ".txtar")+"/"+file.Name+"/"+target, func(t *testing.T) {
					t.Parallel()
					e.test(t, targetNamed(t, target))
				})
			}
		}
	}
}

func targetNamed(t *testing.T, name string) difftest.Target {
	profile, known := profiles[name]
	if !known {
		t.Fatalf("%s is not one of %v", name, slices.Sorted(maps.Keys(profiles)))
	} else if profile == "" {
		return difftest.Host(t)
	}
	return difftest.Profile(t, profile)
}

func (e effect) test(t *testing.T, target difftest.Target) {
	flags := append(e.words("flags"), "-DATTR(...)=__attribute__((__VA_ARGS__))")
	reference, built := e.observe(t, target, false, flags)
	protected, alsoBuilt := e.observe(t, target, true, flags)
	look := strings.Join(e.keys["look"], "")
	if built != alsoBuilt || !built && look != "messages" && e.keys["agrees"] == nil || look == "run" && protected != reference {
		t.Fatalf("clang:\n%.3000s\naegis-cc:\n%.3000s", reference, protected)
	}
	matches := func(pattern, text string) bool { return regexp.MustCompile(pattern).MatchString(text) }
	for _, pattern := range e.keys["agrees"] {
		if matches(pattern, reference) != matches(pattern, protected) {
			t.Errorf("%s shows under only one of clang and aegis-cc:\n%.3000s\n%.3000s", pattern, reference, protected)
		}
	}
	contradictions := func(text string) []string {
		shown, hidden := slices.Clone(e.keys["shows"]), slices.Clone(e.keys["hides"])
		return append(slices.DeleteFunc(shown, func(p string) bool { return matches(p, text) }), slices.DeleteFunc(hidden, func(p string) bool { return !matches(p, text) })...)
	}
	for compiler, text := range map[string]string{"clang": reference, "aegis-cc": protected} {
		if wrong := contradictions(text); len(wrong) > 0 {
			t.Errorf("%s contradicts %q:\n%.4000s", compiler, wrong, text)
		}
	}
	hasControl := e.keys["flags"] != nil || strings.Contains(e.source, "ATTR(") || strings.Contains(e.source, "CONTROL")
	switch patterns := len(e.keys["shows"]) + len(e.keys["hides"]); {
	case patterns == 0 && e.keys["agrees"] == nil:
		t.Error("the effect has no pattern for this target")
	case patterns > 0 && hasControl:
		if control, _ := e.observe(t, target, false, []string{"-DCONTROL", "-DATTR(...)="}); len(contradictions(control)) == 0 {
			t.Errorf("the patterns also hold for the control:\n%.3000s", control)
		}
	}
}

// observe returns what the effect looks at, or the messages of a build that failed.
func (e effect) observe(t *testing.T, target difftest.Target, protects bool, flags []string) (text string, built bool) {
	dir, look, compiler := t.TempDir(), strings.Join(e.keys["look"], ""), target.Reference
	if protects {
		compiler = target.Protected
	}
	difftest.Write(t, filepath.Join(dir, "main.c"), e.source)
	flags = slices.Concat([]string{"-O2"}, e.words("with"), flags)
	args := []string{"main.c", "-o", "out"}
	if look != "run" && look != "image" {
		args = append(args, "-c")
	} else if strings.Contains(e.source, "LEGACY") {
		difftest.MustCompile(t, dir, target.Reference, append(flags, "-DLEGACY", "-c", "main.c", "-o", "legacy.o")...)
		args = append(args, "legacy.o")
	}
	build := difftest.Compile(t, dir, compiler, append(args, flags...)...)
	if build.Status != 0 {
		return build.Stderr, false
	} else if protects {
		difftest.MustProtect(t, filepath.Join(dir, "out"), "main.c")
	}
	switch look {
	case "messages":
		return build.Stderr, true
	case "run":
		r := target.Run(t, dir, timeout, "./out")
		if target.Board { // its console shares that stream with the emulator
			r.Stdout += emulatorMessage.ReplaceAllString(r.Stderr, "")
		}
		return fmt.Sprintf("%sstatus %d, signal %d\n", r.Stdout, r.Status, r.Signal), true
	case "image":
		return dump(t, dir, "llvm-readelf-19", "-hdlnW", "--dyn-syms", "out"), true
	case "notes":
		text = dump(t, dir, "llvm-readelf-19", "-SnAW", "out")
	}
	return dump(t, dir, "llvm-objdump-19", "-drth", "--no-show-raw-insn", "out") + text, true
}

func dump(t *testing.T, dir, tool string, args ...string) string {
	r := difftest.Run(t, dir, timeout, append([]string{testenv.Tool(t, tool)}, args...)...)
	if r.Status != 0 {
		t.Fatalf("%s: %s", tool, r)
	}
	return r.Stdout
}
