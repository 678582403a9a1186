package passes

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"

	"aegis/toolchain/m2c/internal/checker"
)

var update = flag.Bool("update", false, "rewrite the expected text in testdata")

// example reads testdata/PASS.txtar: a module, and its SSA before and after that pass.
func example(t *testing.T, pass string) *txtar.Archive {
	archive, err := txtar.ParseFile(filepath.Join("testdata", pass+".txtar"))
	if err != nil {
		t.Fatal(err)
	}
	return archive
}

func TestBeforeAndAfter(t *testing.T) {
	if files, _ := filepath.Glob("testdata/*"); len(files) != len(table) {
		t.Errorf("there are %d examples for %d passes", len(files), len(table))
	}
	for i, p := range table {
		t.Run(p.name, func(t *testing.T) {
			archive, printed := example(t, p.name), map[string]string{}
			m := parseModule(t, string(archive.Files[0].Data))
			Run(m, true, func(pass string) {
				for _, f := range written(m) {
					printed[pass] += f.String()
				}
			})
			if err := checker.Check(m); err != nil {
				t.Error(err)
			}
			before, after := printed[Names()[i]], printed[p.name]
			if before == after {
				t.Error("the pass does nothing to its example")
			}
			want := string(txtar.Format(archive))
			archive.Files = append(archive.Files[:1], txtar.File{Name: "before", Data: []byte(before)}, txtar.File{Name: "after", Data: []byte(after)})
			if got := txtar.Format(archive); *update {
				if err := os.WriteFile(filepath.Join("testdata", p.name+".txtar"), got, 0o666); err != nil {
					t.Fatal(err)
				}
			} else {
				sameLines(t, string(got), want)
			}
		})
	}
}

func sameLines(t *testing.T, got, want string) {
	gotLines, wantLines := strings.Split(got+"(the end)", "\n"), strings.Split(want+"(the end)", "\n")
	for i := range min(len(gotLines), len(wantLines)) {
		if gotLines[i] != wantLines[i] {
			t.Fatalf("line %d is\n%s\nand should be\n%s\nIf that is right, run with -update.", i+1, gotLines[i], wantLines[i])
		}
	}
}
