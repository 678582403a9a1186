package workload

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
)

// Debian's gcc-12-source holds both GCC's torture tests and a copy of zlib.
const (
	gccTarballs = "/usr/src/gcc-12/gcc-12*.tar.xz"
	tortureDir  = "gcc/testsuite/gcc.c-torture/execute"
	zlibDir     = "zlib"
)

// TortureDir returns the folder of GCC's gcc.c-torture/execute tests. It is shared: do not write there.
func TortureDir() (string, error) {
	root, err := gccSource()
	return filepath.Join(root, tortureDir), err
}

// gccSource unpacks the two folders into the user's cache, once.
var gccSource = sync.OnceValues(func() (string, error) {
	tarballs, _ := filepath.Glob(gccTarballs) // the pattern is well formed
	if len(tarballs) == 0 {
		return "", fmt.Errorf("nothing matches %s: install gcc-12-source", gccTarballs)
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	root := filepath.Join(cache, "aegis-workloads", "v1", filepath.Base(tarballs[0]))
	if _, err := os.Stat(root); err == nil {
		return root, nil
	}
	return root, unpack(tarballs[0], root)
})

// unpack makes root appear whole or not at all, as another process may be doing the same.
func unpack(tarball, root string) error {
	if err := os.MkdirAll(filepath.Dir(root), 0o777); err != nil {
		return err
	}
	scratch, err := os.MkdirTemp(filepath.Dir(root), "partial")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	tar := exec.Command("tar", "-xf", tarball, "-C", scratch, "--strip-components=1", "--no-same-owner",
		"--wildcards", "--no-wildcards-match-slash", "*/"+tortureDir, "*/"+zlibDir)
	if out, err := tar.CombinedOutput(); err != nil {
		return fmt.Errorf("unpacking %s: %w\n%s", tarball, err, out)
	}
	if err := os.Rename(scratch, root); err != nil && !os.IsExist(err) {
		return err
	}
	return nil
}
