// Package symbolize turns addresses in ELF files into places in the source, wherever their debug information is kept.
package symbolize

import (
	"cmp"
	"debug/elf"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
)

// Image names a program or library as a log does. Either part may be empty.
type Image struct{ Path, BuildID string }

// Location is a place in the source. With symbols alone, only Function is known.
type Location struct {
	Function, File string
	Line           int
}

// Symbolizer reads each file once.
type Symbolizer struct {
	dirs    []string
	byID    map[string][]string // the files that the user gave
	byName  map[string][]string
	images  map[Image]*table
	tables  map[string]*table // by path
	answers map[question][]Location
}

type question struct {
	*table
	address uint64
}

// A table is what one file says.
type table struct {
	path    string
	symbols []elf.Symbol // the functions, by address
	debug   *debugInfo   // nil if there is none
}

// Locate returns the place of an address, and then those of the calls that it was inlined from. It returns nil if
// nothing is known. function is the name that the program itself found there, or "".
func (s *Symbolizer) Locate(image Image, address uint64, function string) []Location {
	q := question{s.tableOf(image), address}
	if q.table == nil {
		return nil
	}
	found, known := s.answers[q]
	if !known {
		found = q.locate(address)
		s.answers[q] = found
	}
	// Without a build id, only the name can show that the file is another build.
	isNamed := func(l Location) bool { return l.Function == function }
	if image.BuildID == "" && function != "" && !q.hasAlias(address, function) && !slices.ContainsFunc(found, isNamed) {
		return nil
	}
	return found
}

// Doubt says why an image's frames have no lines, or may have wrong ones. It returns "" if all is well.
func (s *Symbolizer) Doubt(image Image) string {
	const advice = "; build with -g, and give the file or its folder to --symbols"
	switch t := s.tableOf(image); {
	case t == nil && image.BuildID != "":
		return fmt.Sprintf("found no file with the build id %s of %s", image.BuildID, image.Path) + advice
	case t == nil:
		return "found no file for " + image.Path + advice
	case t.debug == nil:
		return "found no debug information for " + image.Path + advice
	case image.BuildID == "":
		return "the logs have no build id for " + image.Path + ", so its callers are right only if " + t.path + " is of the same build"
	}
	return ""
}

func (s *Symbolizer) tableOf(image Image) *table {
	t, known := s.images[image]
	if !known {
		if path := s.find(image); path != "" {
			if t, known = s.tables[path]; !known {
				t = readTable(path)
				s.tables[path] = t
			}
		}
		s.images[image] = t
	}
	return t
}

func readTable(path string) (t *table) {
	withELF(path, func(file *elf.File) {
		t = &table{path: path}
		all, err := file.Symbols()
		if err != nil {
			all, _ = file.DynamicSymbols() // There may be none.
		}
		for _, symbol := range all {
			if elf.ST_TYPE(symbol.Info) == elf.STT_FUNC && symbol.Section != elf.SHN_UNDEF && symbol.Size > 0 {
				if file.Machine == elf.EM_ARM {
					symbol.Value &^= 1 // which marks Thumb code
				}
				t.symbols = append(t.symbols, symbol)
			}
		}
		slices.SortStableFunc(t.symbols, func(a, b elf.Symbol) int { return cmp.Compare(a.Value, b.Value) })
		if data, err := file.DWARF(); err == nil && hasLines(file) {
			t.debug = readDebugInfo(data)
		}
	})
	return t
}

// symbolsAt returns the names of the function that holds an address.
func (t *table) symbolsAt(address uint64) []elf.Symbol {
	end := after(t.symbols, address, func(s elf.Symbol) uint64 { return s.Value })
	start := end
	for start > 0 && address-t.symbols[start-1].Value < t.symbols[start-1].Size {
		start--
	}
	return t.symbols[start:end]
}

// after returns the index of the first item that begins after an address.
func after[T any](sorted []T, address uint64, start func(T) uint64) int {
	i, _ := slices.BinarySearchFunc(sorted, address, func(item T, address uint64) int { return cmp.Or(cmp.Compare(start(item), address), -1) })
	return i
}

func (t *table) functionAt(address uint64) string {
	if symbols := t.symbolsAt(address); len(symbols) > 0 {
		return stem(symbols[0].Name)
	}
	return ""
}

func (t *table) hasAlias(address uint64, name string) bool {
	return slices.ContainsFunc(t.symbolsAt(address), func(s elf.Symbol) bool { return stem(s.Name) == name })
}

// stem takes off what the compiler or the linker adds to a name, as in f.aegis, f.cold and f@@V1.
func stem(name string) string {
	if i := strings.IndexAny(name, ".@"); i > 0 {
		return name[:i]
	}
	return name
}

func (t *table) locate(address uint64) (found []Location) {
	if t.debug != nil {
		guarded(func() { found = t.debug.locate(address) })
	}
	if name := t.functionAt(address); len(found) == 0 && name != "" {
		return []Location{{Function: name}}
	} else if len(found) > 0 {
		outer := &found[len(found)-1]
		outer.Function = cmp.Or(outer.Function, name)
	}
	// The accessors of the generated C are none of the user's.
	return slices.DeleteFunc(found, func(l Location) bool { return len(found) > 1 && filepath.Base(l.File) == "<aegis>" })
}

// guarded runs code that reads a file through Go's debug packages, which may panic if it is damaged.
func guarded(read func()) {
	defer func() { _ = recover() }()
	read()
}
