package triage

import (
	"bytes"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"aegis/internal/csource"
)

const (
	maxEntries     = 500_000 // of the tree that are looked at
	maxSourceBytes = 32 << 20
	maxShownBytes  = 200
)

// A log may name any file, and the output may be published. So only sources are read, and only below one folder.
var sourceSuffixes = []string{".c", ".h", ".i", ".inc", ".inl", ".def", ".y", ".l", ".rl", ".re", ".cc", ".cpp", ".cxx", ".hh", ".hpp"}

// Sources finds the files that reports and debug information name.
type Sources struct {
	dir    string // absolute
	root   *os.Root
	byName map[string][]string // nil until it is needed
	found  map[[2]string]string

	lastName string // one file is kept at a time
	lastText []byte
}

// OpenSources returns the sources below a folder.
func OpenSources(dir string) (s *Sources, err error) {
	s = &Sources{found: map[[2]string]string{}}
	if s.dir, err = filepath.Abs(dir); err == nil {
		s.root, err = os.OpenRoot(dir)
	}
	return s, err
}

// Close releases the folder.
func (s *Sources) Close() error { return s.root.Close() }

func (s *Sources) index() {
	s.byName = map[string][]string{}
	entries := 0
	// A folder that cannot be read has no line to show.
	_ = fs.WalkDir(s.root.FS(), ".", func(name string, entry fs.DirEntry, err error) error {
		switch entries++; {
		case entries > maxEntries:
			return fs.SkipAll
		case err != nil || name == ".":
		case entry.IsDir() && entry.Name()[0] == '.':
			return fs.SkipDir
		case slices.Contains(sourceSuffixes, path.Ext(name)):
			s.byName[entry.Name()] = append(s.byName[entry.Name()], name)
		}
		return nil
	})
}

// find returns the path from the folder of a file that some build named, or "". The build may have run anywhere, so
// it takes the file whose path ends most like that one's. It must hold the function's name, and have no equal.
func (s *Sources) find(name, function string) string {
	if s.byName == nil {
		s.index()
	}
	candidates := s.byName[path.Base(name)]
	best, known := s.found[[2]string{name, function}]
	if known || len(candidates) == 0 {
		return best
	}
	parts, most := partsOf(name), 0
	for _, candidate := range candidates {
		own := partsOf(candidate)
		shared := sharedEnd(parts, own)
		if shared < min(len(parts), len(own)) { // a/x.c is not b/x.c
			continue
		}
		score := 2 * shared
		if shared == len(own) { // x.c is rather x.c than a/x.c
			score++
		}
		if path.Join(s.dir, candidate) == path.Clean(name) {
			best = candidate
			break
		} else if score < most || !csource.HasWord(s.read(candidate), function) && function != "" {
			continue
		}
		if best = candidate; score == most {
			best = ""
		}
		most = score
	}
	s.found[[2]string{name, function}] = best
	return best
}

func (s *Sources) read(name string) []byte {
	if name == s.lastName {
		return s.lastText
	}
	s.lastName, s.lastText = name, nil
	if info, err := s.root.Stat(name); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	if file, err := s.root.Open(name); err == nil {
		defer file.Close()
		s.lastText, _ = io.ReadAll(io.LimitReader(file, maxSourceBytes)) // What was read is still good.
	}
	return s.lastText
}

// line returns the text of a line, or "" if there is none.
func (s *Sources) line(name string, number int) string {
	for line := range bytes.Lines(s.read(name)) {
		if number--; number == 0 {
			return strings.ReplaceAll(string(bytes.TrimSpace(line)), "\t", " ")
		}
	}
	return ""
}
