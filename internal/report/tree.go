package report

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"aegis/internal/clangargs"
	"aegis/internal/csource"
	"aegis/policy"
)

// A tree is the sources and headers on disk. Each is read at most once, and only if need be.
type tree struct {
	dir     string
	sources []*source
	byName  map[string][]*source // by base name
	words   *csource.Outline     // of all files together
}

type source struct {
	path     string // absolute
	relative string // from the tree's folder
	outline  *csource.Outline
}

func (s *source) isC() bool { return filepath.Ext(s.path) == ".c" }

func (s *source) read() *csource.Outline {
	if s.outline == nil {
		s.outline = csource.Scan(csource.Read(s.path))
	}
	return s.outline
}

// includedSuffixes are those of files that are included, though clang does not take them for headers.
var includedSuffixes = []string{".inc", ".inl", ".def", ".in"}

// newTree takes the C files that are given, and finds the others beside them.
func newTree(dir string, cFiles []string) *tree {
	t := &tree{dir: dir, byName: map[string][]*source{}}
	names := slices.Clone(cFiles)
	_ = fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error { // as policy.CFiles does
		switch kind := clangargs.KindOf(path); {
		case err != nil || path == ".":
		case entry.IsDir() && entry.Name()[0] == '.':
			return fs.SkipDir
		case entry.IsDir(), filepath.Ext(path) == ".c":
		case kind == clangargs.Header, kind == clangargs.Other, slices.Contains(includedSuffixes, filepath.Ext(path)):
			names = append(names, path)
		}
		return nil
	})
	for _, name := range names {
		s := &source{path: filepath.Join(dir, name), relative: name}
		t.sources, t.byName[filepath.Base(name)] = append(t.sources, s), append(t.byName[filepath.Base(name)], s)
	}
	return t
}

// everything merges the outlines of all files. A function counts as static there if some header defines it so.
func (t *tree) everything() *csource.Outline {
	if t.words != nil {
		return t.words
	}
	t.words = csource.Scan(nil)
	for _, s := range t.sources {
		o := s.outline
		if o == nil {
			o = csource.Scan(csource.Read(s.path)) // Not kept: a tree may be huge.
		}
		for name := range o.Names {
			t.words.Names[name] = true
		}
		for name := range o.Macros {
			t.words.Macros[name] = true
		}
		for name, static := range o.Functions {
			t.words.Functions[name] = t.words.Functions[name] || static && !s.isC()
		}
	}
	return t.words
}

// find returns the files that a path may mean. It was written in some unknown folder, perhaps of a
// tree that has since moved, so those whose ends agree with it furthest are taken.
func (t *tree) find(path string) []*source {
	var best []*source
	most := 0
	for _, s := range t.byName[filepath.Base(path)] {
		n := sharedEnd(s.path, path)
		switch {
		case s.path == path, s.relative == path:
			return []*source{s}
		case n < min(depth(s.relative), depth(path)):
		case n > most:
			best, most = []*source{s}, n
		case n == most:
			best = append(best, s)
		}
	}
	return best
}

func parts(path string) []string { return strings.Split(filepath.Clean("/" + path)[1:], "/") }

func depth(path string) int { return len(parts(path)) }

// sharedEnd counts the names that two paths end with alike.
func sharedEnd(a, b string) int {
	x, y := parts(a), parts(b)
	n := 0
	for n < min(len(x), len(y)) && x[len(x)-1-n] == y[len(y)-1-n] {
		n++
	}
	return n
}

// reach is what a source may include, directly or not.
type reach struct {
	certain  map[*source]bool // false for a file that only some builds include
	computed bool             // a macro gives some file's name
}

func (t *tree) reachOf(s *source) reach {
	r := reach{certain: map[*source]bool{s: true}}
	for queue := []*source{s}; len(queue) > 0; queue = queue[1:] {
		for _, include := range queue[0].read().Includes {
			r.computed = r.computed || include.Name == ""
			targets := t.resolve(queue[0], include)
			certain := r.certain[queue[0]] && !include.Conditional && len(targets) == 1
			for _, target := range targets {
				if was, seen := r.certain[target]; !seen || certain && !was {
					r.certain[target], queue = certain, append(queue, target)
				}
			}
		}
	}
	delete(r.certain, s)
	return r
}

// resolve does not know the build's -I, so any folder will do.
func (t *tree) resolve(includer *source, include csource.Include) (targets []*source) {
	beside := from(filepath.Dir(includer.path), include.Name)
	for _, s := range t.byName[filepath.Base(include.Name)] {
		if s.path == beside && (include.Quoted || filepath.IsAbs(include.Name)) {
			return []*source{s}
		} else if s != includer && sharedEnd(s.path, include.Name) == depth(include.Name) {
			targets = append(targets, s)
		}
	}
	return targets
}

// IncludeGraph tells which of the sources below a policy may include which.
type IncludeGraph struct {
	tree      *tree
	includers map[*source][]*source
}

// NewIncludeGraph reads every source and header in the policy's folder.
func NewIncludeGraph(p *policy.Policy) *IncludeGraph {
	g := &IncludeGraph{newTree(p.Dir(), p.Files()), map[*source][]*source{}}
	for _, s := range g.tree.sources {
		for _, include := range csource.Includes(csource.Read(s.path)) {
			for _, target := range g.tree.resolve(s, include) {
				g.includers[target] = append(g.includers[target], s)
			}
		}
	}
	return g
}

// Includers returns the sources that may include a file, directly or not. Paths are from the policy's folder.
func (g *IncludeGraph) Includers(relative string) (paths []string) {
	seen := map[*source]bool{}
	queue := slices.DeleteFunc(slices.Clone(g.tree.byName[filepath.Base(relative)]), func(s *source) bool { return s.relative != relative })
	for ; len(queue) > 0; queue = queue[1:] {
		for _, s := range g.includers[queue[0]] {
			if seen[s] || s.relative == relative {
				continue
			}
			if seen[s], queue = true, append(queue, s); isSource(s.path) {
				paths = append(paths, s.relative)
			}
		}
	}
	slices.Sort(paths)
	return paths
}
