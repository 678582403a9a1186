package runtime

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"aegis/tests/support/testenv"
)

// fetch asks the cache for a folder with one file, and counts how often it has to be made.
func fetch(t *testing.T, key string, made *atomic.Int32) string {
	dir, err := cached("test", []string{key}, []string{"file"}, func(dir string) error {
		made.Add(1)
		return os.WriteFile(filepath.Join(dir, "file"), []byte(key), 0o600)
	})
	if text, _ := os.ReadFile(filepath.Join(dir, "file")); err != nil || string(text) != key {
		t.Errorf("got %q, %v; want %q", text, err, key)
	}
	return dir
}

func TestCacheMakesEachFolderOnce(t *testing.T) {
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	var made atomic.Int32
	var group sync.WaitGroup
	for i := range 20 {
		group.Add(1)
		go func() {
			defer group.Done()
			fetch(t, []string{"a", "b"}[i%2], &made)
		}()
	}
	group.Wait()
	if made.Load() != 2 {
		t.Errorf("made %d folders for 2 keys", made.Load())
	}
	if err := os.Remove(filepath.Join(fetch(t, "a", &made), "file")); err != nil {
		t.Fatal(err)
	}
	if fetch(t, "a", &made); made.Load() != 3 {
		t.Error("a folder that lost a file was not made again")
	}
	if err := os.WriteFile(filepath.Join(fetch(t, "a", &made), "file"), []byte("?"), 0o600); err != nil {
		t.Fatal(err)
	}
	if fetch(t, "a", &made); made.Load() != 4 {
		t.Error("a folder with a changed file of the same size was not made again")
	}
}

func TestCacheKeepsNoFailure(t *testing.T) {
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	failure := errors.New("failed")
	_, err := cached("test", []string{"a"}, []string{"file"}, func(dir string) error {
		return errors.Join(os.WriteFile(filepath.Join(dir, "file"), []byte("half"), 0o600), failure)
	})
	if !errors.Is(err, failure) {
		t.Errorf("got %v, want the failure", err)
	}
	fetch(t, "a", new(atomic.Int32))
}

func TestCacheWithoutHome(t *testing.T) {
	temporary := t.TempDir()
	t.Setenv("XDG_CACHE_HOME", "/dev/null/cache")
	t.Setenv("TMPDIR", temporary)
	var made atomic.Int32
	dir := fetch(t, "a", &made)
	if !strings.HasPrefix(dir, temporary) || fetch(t, "a", &made) != dir || made.Load() != 1 {
		t.Errorf("made %s %d times; want once, in %s", dir, made.Load(), temporary)
	}
	if err := os.Chmod(filepath.Dir(dir), 0o777); err != nil {
		t.Fatal(err)
	}
	if fetch(t, "a", &made) == dir {
		t.Error("used a folder that others can write to")
	}
}

// Users' builds do not fail on a warning, which a newer clang might add. Ours do.
func TestNoWarnings(t *testing.T) {
	dir := t.TempDir()
	if err := writeSources(dir); err != nil {
		t.Fatal(err)
	}
	for _, target := range []Target{{}, {Shared: true}, {Flags: []string{"--target=armv7-linux-gnueabihf"}}} {
		sources := slices.DeleteFunc(slices.Concat(sourcesOf(archiveParts...), sourcesOf(plainPart), target.allocatorSources()),
			func(source string) bool { return filepath.Ext(source) != ".c" })
		args := slices.Concat(target.flags(), []string{"-Werror", "-fsyntax-only"}, sources)
		clang := exec.Command(testenv.Clang(t), args...)
		clang.Dir = dir
		if output, err := clang.CombinedOutput(); err != nil {
			t.Errorf("%+v: %v\n%s", target, err, output)
		}
	}
}
