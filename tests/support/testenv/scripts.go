package testenv

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// RunScripts runs each testscript in the folder testdata, beside the files of testdata/common.
// In a script, `clang` is the plain compiler.
func RunScripts(t *testing.T) {
	bin, clang, tools := Bin(t), Clang(t), t.TempDir()
	for name, target := range map[string]string{"clang": clang, "ld.lld": Tool(t, "ld.lld-19")} {
		if err := os.Symlink(target, filepath.Join(tools, name)); err != nil {
			t.Fatal(err)
		}
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = t.TempDir()
	}
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", bin+":"+tools+":"+env.Getenv("PATH"))
			env.Setenv("AEGIS_CLANG", clang)
			env.Setenv("XDG_CACHE_HOME", cache)
			return os.CopyFS(env.WorkDir, os.DirFS("testdata/common"))
		},
	})
}
