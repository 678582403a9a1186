// Package locate finds clang and the cache without running anything.
package locate

import (
	"iter"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

// Programs yields every executable that name could mean, in the order of PATH, but for Aegis's own
// wrappers, which may be linked under any name.
func Programs(name string) iter.Seq[string] {
	dirs := []string{""}
	if !strings.Contains(name, "/") {
		dirs = filepath.SplitList(os.Getenv("PATH"))
	}
	return func(yield func(string) bool) {
		for _, dir := range dirs {
			file := path.Join(dir, name)
			var info syscall.Stat_t
			if syscall.Stat(file, &info) != nil || info.Mode&syscall.S_IFMT == syscall.S_IFDIR || info.Mode&0o111 == 0 || isWrapper(file, &info) {
				continue
			}
			if file, err := filepath.Abs(file); err == nil && !yield(file) {
				return
			}
		}
	}
}

func isWrapper(file string, info *syscall.Stat_t) bool {
	var self syscall.Stat_t
	return syscall.Stat("/proc/self/exe", &self) == nil && self.Dev == info.Dev && self.Ino == info.Ino ||
		slices.Contains([]string{"aegis-cc", "aegis-c++", "aegis-ld"}, path.Base(followLinks(file)))
}

// followLinks resolves only the last name of a path, which takes far fewer system calls than the
// whole. The result may hold .. after a link, and so must not be cleaned.
func followLinks(file string) string {
	const linuxLimit = 40
	for range linuxLimit {
		target, err := os.Readlink(file)
		if err != nil {
			break
		}
		if dir, _ := path.Split(file); !path.IsAbs(target) {
			target = dir + target
		}
		file = target
	}
	return file
}
