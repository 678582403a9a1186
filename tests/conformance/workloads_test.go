package conformance

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"aegis/tests/support/difftest"
	"aegis/tests/support/workload"
)

func build(t *testing.T, dir string, w workload.Workload, compiler []string, level string) {
	t.Helper()
	if err := w.Build(dir, append(slices.Clip(compiler), level)...); err != nil {
		t.Fatal(err)
	}
}

func TestLibraries(t *testing.T) {
	target := chosenTarget(t)
	cases := []struct {
		workload.Workload
		sample []string
	}{
		{workload.Duktape, nil}, // these two are too slow to build for the sample
		{workload.StbImage, nil},
		{workload.XXHash, []string{"-Os"}},
	}
	for _, c := range cases {
		for _, level := range sized(c.sample, levels) {
			t.Run(c.Name+"/"+level[1:], func(t *testing.T) {
				t.Parallel()
				dir, program := t.TempDir(), c.Programs[0]
				build(t, dir, c.Workload, target.Reference, level)
				want := target.Run(t, dir, runTimeout, "./"+program)
				if want.Status != 0 || want.Stdout == "" {
					t.Fatalf("clang's build ends with %s", want)
				}
				build(t, dir, c.Workload, target.Protected, level)
				difftest.MustProtect(t, filepath.Join(dir, program), append([]string{program + ".c"}, c.Library...)...)
				difftest.Same(t, target.Run(t, dir, runTimeout, "./"+program), want)
			})
		}
	}
}

func TestZlib(t *testing.T) {
	t.Parallel()
	target, data := chosenTarget(t), workload.Compressible(sized(4<<20, 50<<20))
	reference := t.TempDir()
	build(t, reference, workload.Zlib, target.Reference, "-O2")
	wantExample, wantPacked := runZlib(t, target, reference, data)
	cases := map[string][]string{
		"inflate": {"inflate.c", "inffast.c"},
		"all":     append([]string{"minigzip.c"}, workload.Zlib.Library...),
	}
	for name, protected := range cases {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			if name != "all" { // with no policy, everything is protected
				difftest.Write(t, filepath.Join(dir, "aegis.yaml"), "version: 1\nprotect: ["+strings.Join(protected, ", ")+"]\n")
			}
			build(t, dir, workload.Zlib, target.Protected, "-O2")
			difftest.MustProtect(t, filepath.Join(dir, "minigzip"), protected...)
			example, packed := runZlib(t, target, dir, data)
			difftest.Same(t, example, wantExample)
			if !bytes.Equal(packed, wantPacked) {
				t.Error("the compressed bytes differ from those of clang's build")
			}
		})
	}
}

// runZlib runs zlib's own test, and takes the data through minigzip and back.
func runZlib(t *testing.T, target difftest.Target, dir string, data []byte) (example difftest.Result, packed []byte) {
	run := func(command ...string) difftest.Result {
		r := target.Run(t, dir, runTimeout, command...)
		if r.Status != 0 {
			t.Fatalf("%s: %s", command, r)
		}
		return r
	}
	read := func(name string) []byte {
		content, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			t.Fatal(err)
		}
		return content
	}
	difftest.Write(t, filepath.Join(dir, "data"), string(data))
	run("./minigzip", "data") // replaces the file
	packed = read("data.gz")
	run("./minigzip", "-d", "data.gz")
	if !bytes.Equal(read("data"), data) {
		t.Error("the data changed on its way through minigzip")
	}
	return run("./example"), packed
}
