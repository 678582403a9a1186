package locate

import (
	"fmt"
	"os"
	"path"
	"strconv"
	"strings"

	"aegis/internal/textfile"
)

// The range of clang's major versions whose IR the reader understands.
const oldestClang, newestClang = 16, 22

// clangNames are tried in order: the system's choice, the version that is tested most, then the rest.
var clangNames = []string{"clang", "clang-19", "clang-22", "clang-21", "clang-20", "clang-18", "clang-17", "clang-16"}

// ClangAdvice ends a message about a missing or unfit clang.
const ClangAdvice = "install clang 16 to 22 (on Debian: apt-get install clang-19), or name one with AEGIS_CLANG"

// Clang returns the clang that name stands for, or with an empty name the first supported one on PATH.
func Clang(name string) (string, error) {
	if name != "" {
		for clang := range Programs(name) {
			return clang, nil
		}
		return "", fmt.Errorf("cannot find the clang %q, or it is Aegis itself; check AEGIS_CLANG and --aegis-clang", name)
	}
	var unsupported error
	for _, name := range clangNames {
		for clang := range Programs(name) {
			version := InstalledVersion(clang)
			if unsupported = CheckVersion(clang, version); version == 0 || unsupported == nil {
				return clang, nil
			}
		}
	}
	if unsupported != nil {
		return "", unsupported
	}
	return "", fmt.Errorf("found no clang on PATH; %s", ClangAdvice)
}

// CXX returns the C++ driver of clang's installation, and the arguments that must come first.
func CXX(clang string) (string, []string) {
	dir, name := path.Split(clang)
	if before, after, ok := strings.Cut(name, "clang"); ok && !strings.HasPrefix(after, "++") {
		for driver := range Programs(dir + before + "clang++" + after) {
			return driver, nil
		}
	}
	return clang, []string{"--driver-mode=g++"}
}

// CheckVersion returns an error if a major version of clang is not supported.
func CheckVersion(clang string, version int) error {
	if version >= oldestClang && version <= newestClang {
		return nil
	}
	return fmt.Errorf("%s is clang %d, which Aegis does not support; %s", clang, version, ClangAdvice)
}

// LibraryDir returns the folder that holds clang's own headers, one subfolder per version, or "" if
// the path leads to some other program that runs clang. It is spelt as followLinks leaves it.
func LibraryDir(clang string) string {
	dir, name := path.Split(followLinks(clang))
	if dir == "" || !strings.HasPrefix(name, "clang") {
		return ""
	}
	return dir + "../lib/clang"
}

// InstalledVersion reads the major version from the layout of the installation. It is 0 if that is
// ambiguous, or if the program is a script, which could run anything.
func InstalledVersion(clang string) int {
	entries, _ := os.ReadDir(LibraryDir(clang))
	version := 0
	for _, entry := range entries {
		if n := MajorVersion(entry.Name()); version == 0 {
			version = n
		} else if n != version {
			return 0
		}
	}
	if version == 0 || isScript(clang) {
		return 0
	}
	return version
}

func isScript(program string) bool {
	file, err := textfile.Open(program)
	if err != nil {
		return false
	}
	defer file.Close()
	var start [2]byte
	_, err = file.Read(start[:])
	return err == nil && string(start[:]) == "#!"
}

// MajorVersion returns the number that text begins with, or 0.
func MajorVersion(text string) int {
	n, _ := strconv.Atoi(text[:len(text)-len(strings.TrimLeft(text, "0123456789"))])
	return n
}
