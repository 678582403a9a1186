package locate

import (
	"os"
	"path/filepath"
	"strconv"
	"syscall"
)

// CacheRoots returns the folders to try in turn. Only the last may be in a place that others share.
func CacheRoots() []string {
	var roots []string
	if dir, err := os.UserCacheDir(); err == nil {
		roots = append(roots, filepath.Join(dir, "aegis"))
	}
	if shared, err := filepath.Abs(os.TempDir()); err == nil {
		roots = append(roots, filepath.Join(shared, "aegis-cache-"+strconv.Itoa(os.Geteuid())))
	}
	return roots
}

// IsPrivate reports whether nobody else can have put anything in dir.
func IsPrivate(dir string) bool {
	var info syscall.Stat_t
	return syscall.Lstat(dir, &info) == nil && info.Mode&(syscall.S_IFMT|0o022) == syscall.S_IFDIR && int(info.Uid) == os.Geteuid()
}
