package inner

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"aegis/internal/csource"
	"aegis/internal/locate"
)

// Most files see only some of a project's structs. So an entry whose struct a file lacks is wrong only if
// the whole project lacks it.

// A finding is what a project says about a struct's name.
type finding int

const (
	absent finding = iota
	mentioned
	defined
)

// Sources returns the C files and headers below dir, headers first, but for those in hidden folders.
func Sources(dir string) []string {
	byExtension := map[string][]string{}
	// A folder that cannot be read could not have been built from either.
	_ = fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != "." && entry.Name()[0] == '.' {
			return fs.SkipDir
		} else if err == nil && !entry.IsDir() {
			byExtension[filepath.Ext(path)] = append(byExtension[filepath.Ext(path)], filepath.Join(dir, path))
		}
		return nil
	})
	return slices.Concat(byExtension[".h"], byExtension[".c"], byExtension[".inc"], byExtension[".i"])
}

func findIn(path, name string) finding {
	text := csource.Read(path)
	if !csource.HasWord(text, name) {
		return absent
	}
	tokens := csource.Tokenize(text)
	structs, aliases := csource.Structs(tokens.Code())
	switch {
	case slices.ContainsFunc(structs, func(s *csource.Struct) bool { return s.Is(name, aliases) }):
		return defined
	case slices.ContainsFunc(tokens, func(t csource.Token) bool { return t.Text == name }):
		return mentioned
	}
	return absent
}

// findStruct remembers which file gave the answer, so that later compiles read only that one.
func findStruct(dir, name string) finding {
	note := notePath(dir, name)
	if witness, err := os.ReadFile(note); err == nil {
		if found := findIn(string(witness), name); found != absent {
			return found
		}
	}
	best, witness := absent, ""
	for _, path := range Sources(dir) {
		if found := findIn(path, name); found > best {
			if best, witness = found, path; best == defined {
				break
			}
		}
	}
	if best != absent && note != "" {
		_ = os.WriteFile(note, []byte(witness), 0o600) // A note that is missing or torn costs only time.
	}
	return best
}

func notePath(dir, name string) string {
	for _, root := range locate.CacheRoots() {
		if folder := filepath.Join(root, "structs-1"); os.MkdirAll(folder, 0o700) == nil && locate.IsPrivate(root) {
			return filepath.Join(folder, fmt.Sprintf("%.12x", sha256.Sum256([]byte(dir+"\x00"+name))))
		}
	}
	return ""
}

// ProjectStructs returns the tags and typedefs of the structs in the policy's folder.
func (p *Plan) ProjectStructs() (names []string) {
	for _, path := range Sources(filepath.Dir(p.Policy)) {
		structs, aliases := csource.Structs(csource.Tokenize(csource.Read(path)).Code())
		for _, s := range structs {
			names = append(names, s.Names...)
		}
		names = append(names, slices.Sorted(maps.Keys(aliases))...)
	}
	return names
}
