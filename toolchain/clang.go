// Package toolchain finds and runs clang, and joins the stages that protect a C file:
// clang, llvmir, c2m, m2c, and clang again.
package toolchain

import (
	"bytes"
	"fmt"
	"iter"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"aegis/internal/proc"
	"aegis/internal/textfile"
)

// The range of clang's major versions whose IR the reader understands.
const oldestClang, newestClang = 16, 22

// clangNames are tried in order: the system's choice, the version that is tested most, then the rest.
var clangNames = []string{"clang", "clang-19", "clang-22", "clang-21", "clang-20", "clang-18", "clang-17", "clang-16"}

const clangAdvice = "install clang 16 to 22 (on Debian: apt-get install clang-19), or name one with AEGIS_CLANG"

// Clang is a compiler to drive.
type Clang struct {
	Path     string
	Launcher []string // a command such as ccache to put before it, for compiles only
}

// Failed is the exit status of a program that has already said what was wrong.
type Failed int

func (f Failed) Error() string { return "exit status " + strconv.Itoa(int(f)) }

// FindClang returns the clang that name stands for, or with an empty name the first supported one on
// PATH. It runs nothing, because every legacy compile waits for it.
func FindClang(name string) (Clang, error) {
	if name != "" {
		for path := range programs(name) {
			return Clang{Path: path}, nil
		}
		return Clang{}, fmt.Errorf("cannot find the clang %q, or it is Aegis itself; check AEGIS_CLANG and --aegis-clang", name)
	}
	var unsupported error
	for _, name := range clangNames {
		for path := range programs(name) {
			c := Clang{Path: path}
			version := c.installedVersion()
			if version == 0 || supported(version) {
				return c, nil
			}
			unsupported = c.unsupported(version)
		}
	}
	if unsupported != nil {
		return Clang{}, unsupported
	}
	return Clang{}, fmt.Errorf("found no clang on PATH; %s", clangAdvice)
}

// Programs returns every executable that name could mean, in the order of PATH, but for Aegis's own
// wrappers, which may be linked under any name.
func Programs(name string) []string { return slices.Collect(programs(name)) }

func programs(name string) iter.Seq[string] {
	dirs := []string{""}
	if !strings.Contains(name, "/") {
		dirs = filepath.SplitList(os.Getenv("PATH"))
	}
	return func(yield func(string) bool) {
		for _, dir := range dirs {
			path := filepath.Join(dir, name)
			var info syscall.Stat_t
			if syscall.Stat(path, &info) != nil || info.Mode&syscall.S_IFMT == syscall.S_IFDIR || info.Mode&0o111 == 0 || isWrapper(path, &info) {
				continue
			}
			if path, err := filepath.Abs(path); err == nil && !yield(path) {
				return
			}
		}
	}
}

func isWrapper(path string, info *syscall.Stat_t) bool {
	var self syscall.Stat_t
	return syscall.Stat("/proc/self/exe", &self) == nil && self.Dev == info.Dev && self.Ino == info.Ino ||
		slices.Contains([]string{"aegis-cc", "aegis-c++", "aegis-ld"}, filepath.Base(followLinks(path)))
}

// followLinks resolves only the last name of a path, which takes far fewer system calls than the
// whole. The result may hold .. after a link, and so must not be cleaned.
func followLinks(path string) string {
	const linuxLimit = 40
	for range linuxLimit {
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		if dir, _ := filepath.Split(path); !filepath.IsAbs(target) {
			target = dir + target
		}
		path = target
	}
	return path
}

func supported(version int) bool { return version >= oldestClang && version <= newestClang }

func (c Clang) unsupported(version int) error {
	return fmt.Errorf("%s is clang %d, which Aegis does not support; %s", c.Path, version, clangAdvice)
}

// libraryDir returns the folder that holds clang's own headers, one subfolder per version, or "" if
// the path leads to some other program that runs clang. It is spelt as followLinks leaves it.
func (c Clang) libraryDir() string {
	dir, name := filepath.Split(followLinks(c.Path))
	if dir == "" || !strings.HasPrefix(name, "clang") {
		return ""
	}
	return dir + "../lib/clang"
}

// installedVersion reads the major version from the layout of the installation. It is 0 if that is
// ambiguous, or if the program is a script, which could run anything.
func (c Clang) installedVersion() int {
	entries, _ := os.ReadDir(c.libraryDir())
	version := 0
	for _, entry := range entries {
		if n := leadingNumber(entry.Name()); version == 0 {
			version = n
		} else if n != version {
			return 0
		}
	}
	if version == 0 || isScript(c.Path) {
		return 0
	}
	return version
}

func isScript(path string) bool {
	file, err := textfile.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	var start [2]byte
	_, err = file.Read(start[:])
	return err == nil && string(start[:]) == "#!"
}

func leadingNumber(text string) int {
	n, _ := strconv.Atoi(text[:len(text)-len(strings.TrimLeft(text, "0123456789"))])
	return n
}

// Version returns clang's major version, or an error if it is not supported.
func (c Clang) Version() (int, error) {
	version := c.installedVersion()
	if version == 0 {
		cmd := exec.Command(c.Path, "--version")
		cmd.Stderr = os.Stderr
		out, err := cmd.Output()
		_, number, found := bytes.Cut(out, []byte("clang version "))
		if err != nil || !found {
			return 0, fmt.Errorf("%s does not answer --version as clang does; %s", c.Path, clangAdvice)
		}
		version = leadingNumber(string(number))
	}
	if !supported(version) {
		return 0, c.unsupported(version)
	}
	return version, nil
}

// CXX returns the C++ driver of the same installation, and the arguments that must come first.
func (c Clang) CXX() (Clang, []string) {
	dir, name := filepath.Split(c.Path)
	if before, after, ok := strings.Cut(name, "clang"); ok && !strings.HasPrefix(after, "++") {
		if paths := Programs(dir + before + "clang++" + after); len(paths) > 0 {
			c.Path = paths[0]
			return c, nil
		}
	}
	return c, []string{"--driver-mode=g++"}
}

// Direct returns the same clang with no launcher.
func (c Clang) Direct() Clang { return Clang{Path: c.Path} }

// Command returns the words that run clang with args.
func (c Clang) Command(args []string) []string {
	return slices.Concat(c.Launcher, []string{c.Path}, args)
}

// Run runs clang with this process's standard streams, but for input if that is not nil.
func (c Clang) Run(args []string, input []byte) error {
	args, err := proc.Shorten(args)
	if err != nil {
		return err
	}
	words := c.Command(args)
	cmd := proc.Command(words[0], words[1:]...)
	if input != nil {
		cmd.Stdin = bytes.NewReader(input)
	}
	status, err := proc.Run(cmd)
	if err == nil && status != 0 {
		return Failed(status)
	}
	return err
}
