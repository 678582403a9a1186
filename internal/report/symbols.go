package report

import (
	"debug/dwarf"
	"debug/elf"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"aegis/internal/clangargs"
	"aegis/internal/record"
)

// symbols is what a file's symbol table shows of legacy code. A legacy object is exactly its
// compiler's, so there is nothing else to go by.
type symbols struct {
	sources    []string // base names
	functions  map[string]bool
	strong     []string // the functions that no other object may define too
	isCompiled bool     // it holds a compiler's code, and not only protected code or assembly
	isBitcode  bool     // its functions may all be inlined by the link
	pooled     bool     // it was made from several objects
	incomplete bool     // it is stripped, or merged by -flto
}

var (
	mergedNames   = []string{"ld-temp.o", "<artificial>"}
	standardInput = []string{"-", "<stdin>", "stdin"}
)

// legacySymbols leaves out what belongs to the file's protected objects.
func legacySymbols(file *elf.File, protected []record.Object) symbols {
	all, _ := file.Symbols() // A stripped file has none.
	s := symbols{functions: map[string]bool{}}
	sources, functions := map[string]int{}, map[string]int{}
	for _, o := range protected {
		sources[sourceName(o)]++
		for _, name := range slices.Concat(o.Functions, o.Aliases) {
			functions[name]++
		}
		for _, u := range exemptIn(o) {
			if u.Only == (record.Only{}) {
				functions[u.Function]++
			}
		}
	}
	files, foreign := 0, false // a foreign source is assembly, or in some other language
	for _, symbol := range all {
		switch kind := elf.ST_TYPE(symbol.Info); {
		case kind == elf.STT_FILE && symbol.Name != "":
			name := filepath.Base(symbol.Name)
			files++
			s.incomplete = s.incomplete || slices.Contains(mergedNames, name)
			foreign = foreign || !isSource(name) && !slices.Contains(standardInput, name)
			if sources[name]--; sources[name] < 0 && isSource(name) {
				s.sources = append(s.sources, name)
			}
		case kind == elf.STT_FUNC && symbol.Section != elf.SHN_UNDEF:
			if functions[symbol.Name]--; functions[symbol.Name] < 0 {
				s.addFunction(symbol.Name, elf.ST_BIND(symbol.Info) == elf.STB_GLOBAL)
			}
		}
	}
	isLinked := file.Type != elf.ET_REL
	s.pooled = isLinked || files > 1
	s.incomplete = s.incomplete || files == 0 && isLinked
	// Compilers sign their objects, and assemblers do not.
	s.isCompiled = isLinked || len(s.sources) > 0 || len(protected) == 0 && !foreign && file.Section(".comment") != nil
	return s
}

func isSource(name string) bool {
	return clangargs.KindOf(name) == clangargs.C || clangargs.KindOf(name) == clangargs.Other
}

// addFunction takes the name that a C source would give the function, even if it was compiled as C++.
func (s *symbols) addFunction(symbol string, strong bool) {
	if strings.Contains(symbol, ".aegis") || strings.HasPrefix(symbol, "__aegis") {
		return
	}
	name, _, _ := strings.Cut(symbol, ".") // f.cold, f.part.0
	if mangled, ok := strings.CutPrefix(name, "_Z"); ok {
		mangled = strings.TrimPrefix(mangled, "L")
		rest := strings.TrimLeft(mangled, "0123456789")
		length, _ := strconv.Atoi(mangled[:len(mangled)-len(rest)])
		name = rest[:min(length, len(rest))]
	}
	if name != "" {
		s.functions[name] = true
	}
	if strong {
		s.strong = append(s.strong, symbol)
	}
}

func (s symbols) unit() record.Code {
	var digests []string
	for name := range s.functions {
		digests = append(digests, record.Digest(name))
	}
	slices.Sort(digests)
	return record.Code{Sources: s.sources, Functions: strings.Join(digests, ""), Pooled: s.pooled}
}

// debugUnits returns the units of the debug information, but for those of the protected objects.
func debugUnits(file *elf.File, protected []record.Object) (units []record.DebugUnit) {
	debug, err := file.DWARF()
	if err != nil {
		return nil
	}
	isProtected := map[string]int{}
	for _, o := range protected {
		isProtected[filepath.Clean(o.Source)]++
	}
	for r := debug.Reader(); ; r.SkipChildren() {
		entry, err := r.Next()
		if entry == nil || err != nil {
			return units
		}
		name, _ := entry.Val(dwarf.AttrName).(string)
		dir, _ := entry.Val(dwarf.AttrCompDir).(string)
		path := from(dir, name)
		if name = filepath.Clean(name); isProtected[name] == 0 {
			name = path // Clang shortens an absolute name by what it shares with the compilation's folder.
		}
		if isProtected[name] > 0 {
			isProtected[name]--
		} else if isSource(name) {
			units = append(units, record.DebugUnit{Path: path, Includes: debugIncludes(debug, entry, dir, path)})
		}
	}
}

func debugIncludes(debug *dwarf.Data, unit *dwarf.Entry, dir, source string) (paths []string) {
	lines, err := debug.LineReader(unit)
	if lines == nil || err != nil {
		return nil
	}
	for _, file := range lines.Files() {
		if file != nil && filepath.Ext(file.Name) == ".c" && from(dir, file.Name) != source {
			paths = append(paths, from(dir, file.Name))
		}
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}

// from returns a path as seen from dir.
func from(dir, path string) string {
	if filepath.IsAbs(path) {
		return filepath.Clean(path)
	}
	return filepath.Join(dir, path)
}
