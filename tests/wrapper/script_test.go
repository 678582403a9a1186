// Package wrapper tests the programs as users meet them: from a shell, under build systems, and installed.
//
// Each .sh file in an archive under testdata is one case. It runs after prelude.sh, in a fresh folder
// that holds the archive's other files and those of common.txtar, with the policy one folder up.
package wrapper

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/rogpeppe/go-internal/txtar"

	"aegis/tests/support/testenv"
)

// mode is what a script's $CC is.
type mode string

const (
	plainClang mode = "clang"
	legacy     mode = "legacy"    // aegis-cc, with a policy that matches nothing
	protected  mode = "protected" // aegis-cc, with a policy that matches every C file but legacy*.c
)

var policies = map[mode]string{
	legacy:    "protect: none.c\n",
	protected: "protect: '**/*.c'\nexclude: '**/legacy*.c'\n",
}

type script struct {
	text  []byte
	files []txtar.File
}

// outcome is all that a user could see of a script's run.
type outcome struct {
	Stdout, Stderr string
	Files          []string
	Objects        map[string]string // the digest of each
}

// TestLikeClang runs each case three times. Clang is the judge of output, diagnostics and the files
// left behind, and of every byte of a legacy object.
func TestLikeClang(t *testing.T) {
	eachScript(t, "compare", func(t *testing.T, s script) {
		root := scratch(t)
		want := s.run(t, root, plainClang)
		if diff := cmp.Diff(want, s.run(t, root, legacy)); diff != "" {
			t.Errorf("with nothing protected (-clang +aegis-cc):\n%s", diff)
		}
		got := s.run(t, root, protected)
		got.Objects = want.Objects
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("with the files protected (-clang +aegis-cc):\n%s", diff)
		}
	})
}

// TestOwn runs the cases in which clang has nothing to compare with.
func TestOwn(t *testing.T) {
	eachScript(t, "own", func(t *testing.T, s script) { s.run(t, scratch(t), protected) })
}

func eachScript(t *testing.T, folder string, test func(*testing.T, script)) {
	paths, _ := filepath.Glob(filepath.Join("testdata", folder, "*.txtar"))
	if len(paths) == 0 {
		t.Fatalf("no cases in %s", folder)
	}
	common := readArchive(t, "testdata/common.txtar")
	isScript := func(f txtar.File) bool { return strings.HasSuffix(f.Name, ".sh") }
	for _, path := range paths {
		files := readArchive(t, path)
		fixtures := slices.DeleteFunc(slices.Concat(common, files), isScript)
		for _, file := range files {
			if isScript(file) {
				t.Run(strings.TrimSuffix(file.Name, ".sh"), func(t *testing.T) {
					t.Parallel()
					test(t, script{file.Data, fixtures})
				})
			}
		}
	}
}

func readArchive(t *testing.T, path string) []txtar.File {
	archive, err := txtar.ParseFile(path)
	check(t, err)
	return archive.Files
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// scratch returns a folder that a script can also use as another user.
func scratch(t *testing.T) string {
	root, err := os.MkdirTemp("", "wrapper-")
	check(t, err)
	t.Cleanup(func() { removeAll(t, root) })
	return root
}

func removeAll(t *testing.T, dir string) {
	check(t, exec.Command("chmod", "-R", "u+w", dir).Run())
	check(t, os.RemoveAll(dir))
}

// run runs the script in root, which it empties first, so that every mode sees the same paths.
func (s script) run(t *testing.T, root string, m mode) outcome {
	t.Helper()
	removeAll(t, root)
	work, temp := filepath.Join(root, "work"), filepath.Join(root, "tmp")
	write := func(path string, data []byte) {
		check(t, os.MkdirAll(filepath.Dir(path), 0o755))
		check(t, os.WriteFile(path, data, 0o644))
	}
	for _, file := range s.files {
		write(filepath.Join(work, file.Name), file.Data)
	}
	prelude, err := os.ReadFile("testdata/prelude.sh")
	check(t, err)
	write(filepath.Join(root, "script"), slices.Concat([]byte("source ../prelude\n"), s.text))
	write(filepath.Join(root, "prelude"), prelude)
	write(filepath.Join(root, "aegis.yaml"), []byte(policies[m]))
	check(t, os.Mkdir(temp, 0o777))
	check(t, os.Chmod(temp, 0o777))

	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Minute)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, "bash", "../script")
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.Env = work, &stdout, &stderr, environment(t, m, temp)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	cmd.WaitDelay = time.Second
	if err := cmd.Run(); err != nil {
		if cmd.Process != nil {
			_ = cmd.Cancel() // for what it started in the background
		}
		t.Fatalf("in mode %s: %v\n%s%s", m, err, &stdout, &stderr)
	}
	if left, _ := filepath.Glob(filepath.Join(temp, "aegis-[0-9]*")); len(left) > 0 {
		t.Errorf("in mode %s, temporary files were left: %v", m, left)
	}
	o := outcome{Stdout: stdout.String(), Stderr: stderr.String(), Objects: map[string]string{}}
	check(t, fs.WalkDir(os.DirFS(work), ".", func(path string, _ fs.DirEntry, err error) error {
		o.Files = append(o.Files, path)
		if err == nil && strings.HasSuffix(path, ".o") {
			var data []byte
			data, err = os.ReadFile(filepath.Join(work, path))
			o.Objects[path] = fmt.Sprintf("%x", sha256.Sum256(data))
		}
		return err
	}))
	return o
}

func environment(t *testing.T, m mode, temp string) []string {
	bin, clang := testenv.Bin(t), testenv.Clang(t)
	dir, name := filepath.Split(clang)
	clangxx := dir + strings.Replace(name, "clang", "clang++", 1)
	cc, cxx := filepath.Join(bin, "aegis-cc"), filepath.Join(bin, "aegis-c++")
	if m == plainClang {
		cc, cxx = clang, clangxx
	}
	env := slices.DeleteFunc(os.Environ(), func(entry string) bool {
		return slices.ContainsFunc([]string{"AEGIS_", "MAKE", "MFLAGS", "CCACHE_", "DISTCC_", "CFLAGS", "LDFLAGS"},
			func(prefix string) bool { return strings.HasPrefix(entry, prefix) })
	})
	return append(env, "MODE="+string(m), "CC="+cc, "CXX="+cxx, "CLANG="+clang, "CLANGXX="+clangxx, "AEGIS_CLANG="+clang,
		"PATH="+bin+":"+os.Getenv("PATH"), "BIN_DIR="+bin, "CHECKOUT="+testenv.Root(), "TMPDIR="+temp, "LC_ALL=C")
}
