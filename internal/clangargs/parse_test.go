package clangargs

import (
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"aegis/tests/support/testenv"
)

func TestTableNamesEachOptionOnce(t *testing.T) {
	seen := map[string]bool{}
	for _, row := range table {
		for name := range strings.FieldsSeq(row.names) {
			if seen[name] || len(name) > longestName {
				t.Errorf("%s is listed twice, or is too long to be found", name)
			}
			seen[name] = true
		}
	}
	for _, name := range aliases {
		if !seen[name] {
			t.Errorf("the alias %s is not in the table", name)
		}
	}
	for name := range modes {
		if !seen[name] {
			t.Errorf("the mode %s is not in the table", name)
		}
	}
}

// An option whose value we took for an input would swallow a word of ours.
func TestTableKnowsClangsSeparateValues(t *testing.T) {
	help, err := exec.Command(testenv.Clang(t), "--help-hidden").Output()
	if err != nil {
		t.Fatal(err)
	}
	found := regexp.MustCompile(`(?m)^  (-[^ =<]+) <`).FindAllSubmatch(help, -1)
	if len(found) < 40 {
		t.Fatalf("found only %d options in clang's help", len(found))
	}
	for _, match := range found {
		if line := Parse([]string{string(match[1]), "value"}, false); len(line.Args) != 1 {
			t.Errorf("%s takes a separate value", match[1])
		}
	}
}

func TestSteps(t *testing.T) {
	for _, c := range []struct{ line, front, back, link string }{
		{"-c -o a.o -xc --output=b", "", "", ""},
		{"-I d -Dx --include-directory=e --std c11", "-I d -Dx --include-directory=e --std c11", "", ""},
		{"-Wall -Wp,-x -Wa,-y -Wl,-z", "-Wall -Wp,-x", "-Wa,-y", "-Wall -Wl,-z"},
		{"-fnew -mnew -O2", "-fnew -mnew -O2", "-fnew -mnew -O2", "-fnew -mnew -O2"},
		{"-fno-common -fno-lto -flto=thin", "-fno-common", "", "-fno-lto -flto=thin"},
		{"-undef -u x -g3 -gcc-toolchain d", "-undef -gcc-toolchain d", "-g3 -gcc-toolchain d", "-u x -g3 -gcc-toolchain d"},
		{"-fsanitize=fuzzer,shift", "-fsanitize=shift", "-fsanitize=fuzzer", "-fsanitize=fuzzer,shift"},
		{"-finstrument-functions -pg", "-finstrument-functions", "-pg", "-finstrument-functions -pg"},
	} {
		line := Parse(strings.Fields(c.line), false)
		for steps, want := range map[Steps]string{Front: c.front, Back: c.back, Link: c.link} {
			if got := strings.Join(line.Flags(steps), " "); got != want {
				t.Errorf("%s: step %d gets %q, want %q", c.line, steps, got, want)
			}
		}
	}
}

func TestMode(t *testing.T) {
	for text, want := range map[string]Mode{
		"a.c": Program, "-S -c": Assembly, "-c -MM": Preprocess, "-c -MMD": Object, "--compile": Object,
		"-c -fsyntax-only": Inspect, "-Xlinker -E": Program, "-o -S": Program, "-c -- -E": Object,
		"-print-file-name=x": Query, "--print-prog-name x": Query, "-c -print-ivar-layout": Object,
	} {
		if got := Parse(strings.Fields(text), false).Mode; got != want {
			t.Errorf("%s: got mode %d, want %d", text, got, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	for text, refused := range map[string]bool{
		"-fsanitize=undefined": false, "-fsanitize=shift,thread": true, "-fsanitize=cfi-icall": true,
		"-fsanitize=address -fno-sanitize=address": false, "-fno-sanitize=all -fsanitize=address": true,
		"-fmemory-profile": true, "-fmemory-profile -fno-memory-profile": false, "-fcoverage-mapping -fsanitize=kcfi": false,
	} {
		if err := Parse(strings.Fields(text), false).CheckProtectable(); (err != nil) != refused {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

// Whatever the words, each is kept, once and in order.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{`-c "a b.c" -o`, `-x c - --output=x -fno-sanitize=a,,b 'q\'' \`, "--debug -fno- -Wp,-MD,"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		words := slices.DeleteFunc(Split(text), func(word string) bool { return word == "--" })
		line := Parse(words, false)
		var kept []string
		for _, arg := range line.Args {
			kept = append(kept, arg.Words...)
		}
		if line.Incomplete {
			words = words[:len(words)-1]
		}
		if !slices.Equal(kept, words) {
			t.Fatalf("got %q from %q", kept, words)
		}
		_, _ = line.Flags(Compile), line.CheckProtectable()
	})
}
