package csource

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Search is what a command line tells the preprocessor. It leaves out the system's own headers.
type Search struct {
	QuoteDirs, Dirs []string
	Forced          []string // included before the source
	Defines         []string
}

// MayInclude reports whether the source could include a .c file for which wanted is true.
func (s Search) MayInclude(source string, wanted func(path string) bool) bool {
	return s.walk(source, wanted, false).found
}

// Texts returns a source, each of the project's files that it may include, and the command line's definitions.
func (s Search) Texts(source string) [][]byte {
	return append(s.walk(source, func(string) bool { return false }, true).texts, []byte("#define "+strings.Join(s.Defines, " ")))
}

func (s Search) walk(source string, wanted func(path string) bool, keepsAll bool) *walk {
	w := &walk{Search: s, wanted: wanted, keepsAll: keepsAll, resolved: map[lookUp]bool{}, read: map[string]bool{}, queue: []string{source}}
	for _, name := range s.Forced {
		w.follow(lookUp{Include{Name: name, Quoted: true}, ".", false})
	}
	for _, define := range s.Defines {
		_, body, _ := strings.Cut(define, "=")
		w.noteMacro([]byte(body), filepath.Dir(source))
	}
	for len(w.queue) > 0 && (keepsAll || !w.found) {
		path := w.queue[0]
		w.queue = w.queue[1:]
		w.scan(path)
		for ; w.computed && len(w.spelled) > 0; w.spelled = w.spelled[1:] {
			// Macros may build the name from parts, so any that ends in .c will do.
			w.found = w.found || filepath.Ext(w.spelled[0].Name) == ".c"
			w.follow(w.spelled[0])
		}
	}
	return w
}

type walk struct {
	Search
	wanted   func(string) bool
	queue    []string
	resolved map[lookUp]bool
	read     map[string]bool
	computed bool     // some #include takes its name from a macro
	spelled  []lookUp // what looks like a file's name in a macro
	found    bool
	keepsAll bool // the walk goes on to the end, and keeps the texts
	texts    [][]byte
}

type lookUp struct {
	Include
	from  string // the folder of the file that holds the directive
	every bool   // the search goes on past the first file
}

func (w *walk) scan(path string) {
	dir, text := filepath.Dir(path), Read(path)
	if w.keepsAll {
		w.texts = append(w.texts, text)
	}
	for directive, rest := range directives(text) {
		if directive == "define" {
			w.noteMacro(rest, dir)
		} else if !isInclude(directive) {
			continue
		} else if include := readInclude(rest); include.Name != "" {
			w.follow(lookUp{include, dir, directive == "include_next"})
		} else {
			w.computed = true
			w.noteMacro(rest, dir)
		}
	}
}

func (w *walk) noteMacro(text []byte, dir string) {
	if bytes.IndexByte(text, '.') < 0 {
		return
	}
	for word := range bytes.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(blanks+"\r\n\"<>(),\\", r) }) {
		if name := string(word); slices.Contains([]string{".c", ".h", ".hpp", ".inc"}, filepath.Ext(name)) {
			w.spelled = append(w.spelled, lookUp{Include{Name: name, Quoted: true}, dir, true})
		}
	}
}

func (w *walk) follow(l lookUp) {
	if !l.Quoted {
		l.from = ""
	}
	if w.resolved[l] {
		return
	}
	w.resolved[l] = true
	dirs := w.Dirs
	if filepath.IsAbs(l.Name) {
		dirs = []string{""}
	} else if l.Quoted {
		dirs = slices.Concat([]string{l.from}, w.QuoteDirs, w.Dirs)
	}
	for _, dir := range dirs {
		path := dir + "/" + l.Name
		if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
			continue
		}
		if strings.Contains(path, "/../") { // After a link, .. is not what it seems.
			if real, err := filepath.EvalSymlinks(path); err == nil {
				path = real
			}
		}
		if path = filepath.Clean(path); !w.read[path] {
			w.read[path], w.queue = true, append(w.queue, path)
			w.found = w.found || filepath.Ext(path) == ".c" && w.wanted(path)
		}
		if !l.every {
			return
		}
	}
}
