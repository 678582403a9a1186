package ccwrapper

import (
	"errors"
	"fmt"
	"math/rand"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"aegis/internal/shortcut"
)

const treePolicy = `protect: ["src/**/*.c", "top.c", "**/parse_*.c", "{x,y}/aa.c"]
exclude: ["src/vendor", "src/*_test.c"]
`

// tree makes a project in which no clang really runs, and enters it.
func tree(t *testing.T) string {
	root, _ := filepath.EvalSymlinks(t.TempDir())
	for _, entry := range shortcut.Variables() {
		name, _, _ := strings.Cut(entry, "=")
		t.Setenv(name, "")
	}
	t.Setenv("XDG_CACHE_HOME", root+"/cache")
	t.Setenv("TMPDIR", root)
	t.Setenv("PATH", root+"/bin")
	for _, name := range strings.Fields(`top.c legacy.c legacy.i legacy.cpp legacy.S legacy.h legacy.o src/a.c src/a_test.c src/vendor/v.c
		src/vendor.c lib/b.c lib/parse_b.c x/aa.c inner/c.c inner/deep/d.c board/e.c build/made.c`) {
		write(t, root+"/p/"+name, "")
	}
	write(t, root+"/outside.c", "")
	write(t, root+"/p/aegis.yaml", treePolicy)
	write(t, root+"/p/inner/aegis.yaml", "protect: c.c")
	write(t, root+"/p/board/aegis.yaml", "protect: none.c\nprofile: aarch64-linux")
	write(t, root+"/p/from.i", "# 1 \"top.c\"\n")
	write(t, root+"/p/unity_0_c.c", "#include \"top.c\"\n")
	write(t, root+"/p/words", "top.c")
	write(t, root+"/bin/clang", "#!/bin/sh\nexit 1\n")
	write(t, root+"/bin/clang++", "#!/bin/sh\nexit 1\n")
	for link, target := range map[string]string{"p/link.c": "top.c", "p/linked": "src/vendor", "alias": "p/src"} {
		if err := os.Symlink(target, root+"/"+link); err != nil {
			t.Fatal(err)
		}
	}
	t.Chdir(root + "/p")
	t.Cleanup(func() { execute = syscall.Exec })
	return root
}

func write(t *testing.T, path, text string) {
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o700)); err != nil {
		t.Fatal(err)
	}
}

// wrapped returns what the wrapper becomes for args, or nil if it does anything else.
func wrapped(role Role, args []string) (words, env []string) {
	saved := os.Environ()
	execute = func(_ string, w, e []string) error {
		words, env = w, e
		return errors.New("not run")
	}
	_ = run(role, args)
	os.Clearenv()
	for _, entry := range saved {
		name, value, _ := strings.Cut(entry, "=")
		os.Setenv(name, value)
	}
	return words, env
}

// taken reports whether the shortcut applies, and then fails unless the wrapper does the very same.
func taken(t *testing.T, role Role, args ...string) bool {
	t.Helper()
	words, env := shortcut.Command(args, role == CXX)
	if words == nil {
		return false
	}
	wantWords, wantEnv := wrapped(role, args)
	if diff := cmp.Diff(wantWords, words) + cmp.Diff(slices.Sorted(slices.Values(wantEnv)), slices.Sorted(slices.Values(env))); diff != "" {
		t.Fatalf("%s %q (-wrapper +shortcut):\n%s", role, args, diff)
	}
	return true
}

func TestShortcutAppliesToPlainLegacyCompiles(t *testing.T) {
	root := tree(t)
	for _, source := range []string{"legacy.c", "inner/deep/d.c", "board/e.c"} {
		wrapped(CC, []string{"-c", source})
	}
	for want, lines := range map[bool][]string{
		true: {"-c legacy.c", "-O2 -MMD -c ./lib/b.c -o b.o", "-MD -MP -MF b.d -c " + root + "/p/lib/b.c", "-c src/../legacy.c", "-c legacy.cpp",
			"-c legacy.S", "-c src/vendor/v.c", "-Wp,-MD,d -c inner/deep/d.c"},
		false: {"-c top.c", "-c src/a.c", "-c src/vendor.c", "-c lib/parse_b.c", "-c x/aa.c", "-c inner/c.c", "-c link.c", "-c linked/../a.c",
			"-c ../alias/a.c", "-c from.i", "-c unity_0_c.c", "-c legacy.c top.c", "-c legacy.c @words", "-c -x c legacy.cpp", "-c board/e.c",
			"-c ../outside.c", "-c missing.c", "legacy.c", "-E legacy.c", "-c legacy.c -o", "-c legacy.c --aegis-policy=inner/aegis.yaml"},
	} {
		for _, line := range lines {
			if taken(t, CC, strings.Fields(line)...) != want {
				t.Errorf("%s: the shortcut is taken: %t", line, !want)
			}
		}
	}
	if !taken(t, CXX, "-MMD", "-c", "legacy.cpp") {
		t.Error("aegis-c++ does not take the shortcut")
	}
}

func TestShortcutNeedsATrueNote(t *testing.T) {
	note := func(root string) string {
		names, _ := filepath.Glob(root + "/cache/aegis/policy-*")
		return names[0]
	}
	compile := []string{"-c", "legacy.c"}
	for name, change := range map[string]func(t *testing.T, root string){
		"a pattern of the same length": func(t *testing.T, _ string) {
			write(t, "aegis.yaml", strings.Replace(treePolicy, "top.c", "l*y.c", 1))
		},
		"a misspelt key": func(t *testing.T, _ string) { write(t, "aegis.yaml", treePolicy+"safty: temporal\n") },
		"no policy":      func(t *testing.T, _ string) { os.Remove("aegis.yaml") },
		"a shared cache": func(t *testing.T, root string) { os.Chmod(root+"/cache/aegis", 0o777) },
		"a nested Aegis": func(t *testing.T, _ string) { t.Setenv(shortcut.ActiveVariable, "clang") },
		"a lost header": func(t *testing.T, root string) {
			names, _ := filepath.Glob(root + "/cache/aegis/include-*/aegis.h")
			os.Remove(names[0])
		},
		"a launcher": func(t *testing.T, _ string) {
			t.Setenv("AEGIS_LAUNCHER", "clang")
			wrapped(CC, compile)
		},
		"a variable that a flag overrode": func(t *testing.T, _ string) {
			t.Setenv("AEGIS_POLICY", "inner/aegis.yaml")
			wrapped(CC, append([]string{"--aegis-policy="}, compile...))
		},
	} {
		t.Run(name, func(t *testing.T) {
			root := tree(t)
			if wrapped(CC, compile); !taken(t, CC, compile...) {
				t.Fatal("not taken before the change")
			}
			if change(t, root); taken(t, CC, compile...) {
				t.Error("still taken")
			}
		})
	}
	root := tree(t)
	wrapped(CC, compile)
	whole, _ := os.ReadFile(note(root))
	for n := range len(whole) + 1 {
		if write(t, note(root), string(whole[:n])); taken(t, CC, compile...) != (n == len(whole)) {
			t.Fatalf("wrong with %d of the note's %d bytes", n, len(whole))
		}
	}
}

// Every option that the table or the wrapper's code names is tried, so that one which gains a meaning is noticed.
func TestShortcutAgreesWithTheWrapper(t *testing.T) {
	code, _ := filepath.Glob("*.go")
	var options []string
	for _, file := range append(code, "../internal/clangargs/table.go", "../internal/clangargs/config.go") {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, match := range regexp.MustCompile("[\\s\"`](-[-\\w#+,=]+)").FindAllSubmatch(text, -1) {
			options = append(options, string(match[1]))
		}
	}
	slices.Sort(options)
	options = slices.Compact(options)
	root := tree(t)
	write(t, "flags.cfg", "top.c")
	wrapped(CC, []string{"-c", "legacy.c"})
	wrapped(CC, []string{"-c", "inner/deep/d.c"})
	count := 0
	try := func(role Role, args ...string) {
		if taken(t, role, args...) {
			count++
		}
	}
	for _, option := range options {
		for _, value := range []string{"top.c", "src", "./flags.cfg", "c", "g++", "-MP"} {
			try(CC, option, value, "-MD", "-c", "legacy.c")
			try(CC, option+value, "-MD", "-c", "legacy.c")
			try(CC, option+"="+value, "-MD", "-c", "legacy.c")
		}
	}
	var sources []string
	filepath.WalkDir(root, func(path string, _ os.DirEntry, _ error) error {
		sources = append(sources, path)
		return nil
	})
	random := rand.New(rand.NewSource(1))
	for range 3000 {
		dir := root + []string{"/p", "/p/build", "/p/inner/deep", "/alias", ""}[random.Intn(5)]
		t.Chdir(dir)
		t.Setenv("C_INCLUDE_PATH", []string{"", "a:b"}[random.Intn(2)])
		source := sources[random.Intn(len(sources))]
		if relative, _ := filepath.Rel(dir, source); random.Intn(3) > 0 {
			source = []string{"", "./", ".//"}[random.Intn(3)] + relative
		}
		args := []string{"-c", source, "-MMD", options[random.Intn(len(options))], fmt.Sprint("-O", random.Intn(3))}
		random.Shuffle(len(args), func(i, j int) { args[i], args[j] = args[j], args[i] })
		try([]Role{CC, CC, CXX}[random.Intn(3)], args...)
	}
	if count < 5000 {
		t.Errorf("only %d lines took the shortcut", count)
	}
}
