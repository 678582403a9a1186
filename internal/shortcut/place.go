package shortcut

import (
	"os"
	"path"
	"strings"
	"syscall"
)

const policyName = "aegis.yaml"

// place relates a source file to the policy above it.
type place struct {
	source, policy string // absolute, clean and free of links
	relative       string // the source, from the policy's folder
	policyAsSeen   string // spelt as the build spells the source
}

// placeOf finds the policy above a regular file. It gives up at a symbolic link, through which the
// file would have two names, and perhaps two policies.
func placeOf(source string) (p place, ok bool) {
	written, cwd := source, ""
	if !path.IsAbs(source) {
		var err error
		if cwd, err = os.Getwd(); err != nil {
			return p, false
		}
		written = cwd + "/" + source
	}
	var info syscall.Stat_t
	for end := 1; end <= len(written); end++ {
		if (end == len(written) || written[end] == '/') && (syscall.Lstat(written[:end], &info) != nil || info.Mode&syscall.S_IFMT == syscall.S_IFLNK) {
			return p, false
		}
	}
	if info.Mode&syscall.S_IFMT != syscall.S_IFREG {
		return p, false
	}
	p.source = path.Clean(written)
	for dir := path.Dir(p.source); ; dir = path.Dir(dir) {
		p.policy = path.Join(dir, policyName)
		if err := syscall.Lstat(p.policy, &info); err == nil {
			p.relative, p.policyAsSeen = from(dir, p.source), p.policy
			if cwd != "" {
				p.policyAsSeen = from(path.Clean(cwd), p.policy)
			}
			return p, info.Mode&syscall.S_IFMT == syscall.S_IFREG
		} else if err != syscall.ENOENT || dir == "/" {
			return p, false
		}
	}
}

// from returns the path of file from dir. Both are absolute and clean.
func from(dir, file string) string {
	for up := ""; ; up, dir = up+"../", path.Dir(dir) {
		if rest, ok := strings.CutPrefix(file, strings.TrimSuffix(dir, "/")+"/"); ok {
			return up + rest
		}
	}
}
