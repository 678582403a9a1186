package policy

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

// CFiles returns the paths, from dir, of the C files below it. It leaves out hidden folders and the
// test programs that CMake and Meson write while they configure.
func CFiles(dir string) []string {
	var files []string
	// A folder that cannot be read could not have been built from either.
	_ = fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		switch name := filepath.Base(path); {
		case err != nil || path == ".":
		case entry.IsDir() && (name[0] == '.' || name == "CMakeFiles" || name == "meson-private"):
			return fs.SkipDir
		case !entry.IsDir() && strings.HasSuffix(name, ".c"):
			files = append(files, path)
		}
		return nil
	})
	return files
}

// Files returns the C files in the policy's folder, and those that its patterns point to elsewhere,
// in hidden folders or through links, each as a path from that folder.
func (p *Policy) Files() []string {
	files := CFiles(p.Dir())
	seen := map[string]bool{".": true, "/": true}
	for _, pattern := range p.Protect {
		base, _ := doublestar.SplitPattern(pattern.glob)
		if seen[base] {
			continue
		}
		seen[base] = true
		if !filepath.IsAbs(base) {
			base = filepath.Join(p.Dir(), base)
		}
		if info, err := os.Stat(base); err == nil && !info.IsDir() && strings.HasSuffix(base, ".c") {
			files = append(files, relativeTo(p.Dir(), base))
		}
		for _, file := range CFiles(base) {
			files = append(files, relativeTo(p.Dir(), filepath.Join(base, file)))
		}
	}
	slices.Sort(files)
	return slices.Compact(files)
}

// Literal returns a glob that matches path. A character that a glob cannot name is matched by ?.
func Literal(path string) string {
	if strings.HasPrefix(path, "-") {
		path = "./" + path
	}
	return strings.NewReplacer("*", "[*]", "?", "[?]", "[", "[[]", "{", "[{]", "}", "[}]", "!", "?", `\`, "?", "\n", "?",
		".c ", ".c[ ]", ".c,", ".c[,]", ".c;", ".c[;]", "“", "?", "”", "?", "‘", "?", "„", "?").Replace(path)
}
