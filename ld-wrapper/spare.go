package ldwrapper

import (
	"debug/elf"
	"fmt"
	"os"
	"slices"
	"strings"
)

// The linker itself places commons, and the copies that copy relocations ask for, so m2c cannot give them a
// spare byte. For each kind, a trial link asks for one byte more. The symbols that grow are of that kind.

// commonPrefix begins the name of a symbol by which m2c says that a file has a common: LINE.NAME follows.
const commonPrefix = "__aegis_common."

// objectsByName leaves out the versions that a linker may add to names.
func objectsByName(symbols []elf.Symbol) map[string][]elf.Symbol {
	byName := map[string][]elf.Symbol{}
	for _, s := range symbols {
		if name, _, _ := strings.Cut(s.Name, "@"); elf.ST_TYPE(s.Info) == elf.STT_OBJECT && s.Section != elf.SHN_UNDEF {
			byName[name] = append(byName[name], s)
		}
	}
	return byName
}

func sizes(symbols []elf.Symbol) []uint64 {
	var list []uint64
	for _, s := range symbols {
		list = append(list, s.Size)
	}
	slices.Sort(list)
	return list
}

// padCommons makes a definition, with a spare byte, for each common of a protected file that no input defines.
func (l *protectedLink) padCommons(probe *image) error {
	lines := map[string]string{}
	var names []string
	for _, s := range probe.symbols {
		if rest, ok := strings.CutPrefix(s.Name, commonPrefix); ok {
			line, name, _ := strings.Cut(rest, ".")
			names, lines[name] = append(names, name), line
		}
	}
	warns := func(arg argument) bool { return strings.TrimLeft(arg.words[0], "-") == "warn-common" }
	if len(names) == 0 || slices.ContainsFunc(l.line.args, warns) {
		return nil
	}
	slices.Sort(names)
	before, shared := objectsByName(probe.symbols), map[string]bool{}
	for _, library := range l.inputs.libraries {
		for name := range objectsByName(exportsOf(library.path)) {
			shared[name] = true // linkers differ on which of the two wins
		}
	}
	names = slices.DeleteFunc(slices.Compact(names), func(name string) bool {
		return before[name] == nil || shared[name] || strings.ContainsAny(name, "\"\\\n")
	})
	var larger strings.Builder
	for _, name := range names {
		fmt.Fprintf(&larger, ".comm \"%s\", %d, 1\n", name, slices.Max(sizes(before[name]))+1)
	}
	object, err := compileOurs(l.job.Clang, l.dir, assemblyAsC(larger.String()), l.target)
	if err != nil {
		return err
	}
	trial, err := l.probe(len(l.line.wrapped) > 0, object)
	if trial == nil {
		return err
	}
	after := objectsByName(trial.symbols)
	for _, name := range names {
		l.definitions += defineCommon(probe, before[name], sizes(after[name]), lines[name])
	}
	return nil
}

// defineCommon is given the symbols of one name, some of which may be static, and their sizes in the trial.
func defineCommon(probe *image, symbols []elf.Symbol, grown []uint64, line string) string {
	was := sizes(symbols)
	if len(was) != len(grown) || slices.Equal(was, grown) {
		return ""
	}
	for len(was) > 1 && was[0] == grown[0] {
		was, grown = was[1:], grown[1:]
	}
	size, alignment := was[0], uint64(1)
	for _, s := range symbols {
		section := probe.sectionOf(s)
		if s.Size == size && (section == nil || section.Name != ".bss" && section.Name != ".sbss") {
			return "" // a linker script or the code model has a place for it
		} else if s.Size == size {
			alignment = max(alignment, min(s.Value&-s.Value, section.Addralign))
		}
	}
	return fmt.Sprintf(`.pushsection ".bss.%[1]s","aw",%%nobits
.balign %[2]d
.globl "%[1]s"
.type "%[1]s",%%object
.size "%[1]s", %[3]d
"%[1]s": .zero %[3]d + 1
.set "%[4]s.%[1]s", "%[1]s"
.popsection
`, symbols[0].Name, alignment, size, objectPrefix+line)
}

func assemblyAsC(directives string) string {
	return fmt.Sprintf("__asm__(%s);\n", cString([]byte(directives)))
}

func exportsOf(path string) []elf.Symbol {
	file, err := elf.Open(path)
	if err != nil {
		return nil
	}
	defer file.Close()
	symbols, _ := file.DynamicSymbols()
	return symbols
}

// padCopies links against twins of the protected libraries, in which the objects that the program copies
// are a byte larger. If that fails, as when a library finds another through $ORIGIN, the line stays as it was.
func (l *protectedLink) padCopies(probe *image) error {
	original, defined, candidates := slices.Clone(l.line.args), objectsByName(probe.exported), map[string]uint64{}
	for i, arg := range original {
		path := arg.value
		if arg.role == library {
			path = l.inputs.findLibrary(arg.value, arg.static)
		} else if arg.role != inputFile {
			continue
		}
		for _, lib := range l.inputs.protectedLibraries() {
			if lib.path != path || !lib.isAmong(probe.needed) {
				continue
			}
			twin, err := l.twinOf(lib, probe.needed, defined, candidates)
			if err != nil {
				return err
			} else if twin != "" {
				l.line.args[i].words = []string{twin}
				l.substitute(twin, path)
			}
		}
	}
	if len(candidates) == 0 {
		return nil
	}
	trial, err := l.probe(len(l.line.wrapped) > 0)
	l.copies = map[string]uint64{}
	if trial != nil && slices.Equal(trial.needed, probe.needed) {
		for name, symbols := range objectsByName(trial.exported) {
			if size, ok := candidates[name]; ok && symbols[0].Size == size+1 {
				l.copies[name] = size
			}
		}
	}
	if len(l.copies) == 0 {
		l.line.args = original
	}
	return err
}

// twinOf enlarges the objects that the program has too, and notes their sizes. It returns "" if there are none.
func (l *protectedLink) twinOf(lib *sharedLibrary, needed []string, defined map[string][]elf.Symbol, candidates map[string]uint64) (string, error) {
	isCandidate := func(s elf.Symbol) bool { return len(defined[s.Name]) == 1 && defined[s.Name][0].Size == s.Size }
	if !slices.ContainsFunc(exportsOf(lib.path), func(s elf.Symbol) bool { return s.Section != elf.SHN_UNDEF && isCandidate(s) }) {
		return "", nil
	}
	twin, err := openEditable(lib.path)
	if err != nil {
		return "", err
	}
	twin.resize(elf.SHT_DYNSYM, func(s elf.Symbol) uint64 {
		if !isCandidate(s) {
			return s.Size
		}
		candidates[s.Name] = s.Size
		return s.Size + 1
	})
	if names, _ := twin.DynString(elf.DT_SONAME); len(names) == 0 {
		twin.addSoname(map[bool]string{false: lib.soname, true: lib.path}[slices.Contains(needed, lib.path)])
	}
	file, err := os.CreateTemp(l.dir, "*-"+strings.ReplaceAll(lib.soname, "/", "-"))
	if err != nil {
		return "", err
	}
	file.Close()
	return file.Name(), os.WriteFile(file.Name(), twin.data, 0o600)
}

// trueSize returns the size that a symbol of the output has without our twins.
func (l *protectedLink) trueSize(s elf.Symbol) uint64 {
	name, _, _ := strings.Cut(s.Name, "@")
	if size, ok := l.copies[name]; ok && s.Size == size+1 && elf.ST_BIND(s.Info) != elf.STB_LOCAL {
		return size
	}
	return s.Size
}

// markCopies adds the symbols that m2c gives to padded objects.
func (l *protectedLink) markCopies(im *image) {
	for _, s := range im.symbols {
		if size := l.trueSize(s); size != s.Size {
			s.Name, s.Size = objectPrefix+"0."+s.Name, size
			im.symbols = append(im.symbols, s)
		}
	}
}

// restoreSizes takes the spare bytes out of the output's symbols.
func (l *protectedLink) restoreSizes() error {
	if len(l.copies) == 0 || !isFile(l.line.output) {
		return nil
	}
	out, err := openEditable(l.line.output)
	if err != nil {
		return nil // it is no ELF file, and so has no symbols
	}
	out.resize(elf.SHT_DYNSYM, l.trueSize)
	out.resize(elf.SHT_SYMTAB, l.trueSize)
	return os.WriteFile(l.line.output, out.data, 0o777)
}
