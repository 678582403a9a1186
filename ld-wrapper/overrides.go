package ldwrapper

import (
	"bytes"
	"debug/elf"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"aegis/internal/archive"
	"aegis/internal/lazy"
)

// A protected caller reaches a protected function by its handle entry, which the linker's overrides do
// not name. So where a function's own name may come to mean another definition, calls go through that name.
// To be wrong about it costs only a look-up.

const handleEntryMark = ".aegis1."

var assignment = lazy.Regexp(`([\w.$]+)"?\s*=[^=]`)

// noteAssignments remembers the names that a script or --defsym gives a value.
func (in *inputs) noteAssignments(text []byte) {
	for _, match := range assignment().FindAllSubmatch(text, -1) {
		in.assigned = append(in.assigned, string(match[1]))
	}
}

// overridden returns the functions with a handle entry that the link may resolve to another definition.
func (in *inputs) overridden() []string {
	if in.overrides != nil {
		return in.overrides
	}
	suspects := map[string]bool{}
	for _, arg := range in.line.args {
		switch option := strings.TrimLeft(strings.Join(arg.words, ""), "-"); {
		case strings.HasPrefix(option, "defsym"):
			in.noteAssignments([]byte(arg.value))
		case option == "zmuldefs" || option == "allow-multiple-definition":
			defined := map[string]bool{}
			for _, p := range in.providers() {
				for _, name := range p.functions {
					suspects[name], defined[name] = defined[name], true
				}
			}
		}
	}
	for _, name := range in.assigned {
		suspects[name] = true
	}
	in.overrides = []string{}
	in.eachWithEntries(func(object io.ReaderAt) {
		for name, isStrong := range enteredFunctions(object) {
			if !isStrong || suspects[name] {
				in.overrides = append(in.overrides, name)
			}
		}
	})
	return in.overrides
}

// warnOfOwnCalls names the calls that may miss another definition: those from the function's own file.
// It is no error, since clang's may miss it too, wherever it inlines.
func (in *inputs) warnOfOwnCalls(probe *image) {
	if len(in.overridden()) == 0 {
		return
	}
	definitions, isOverridden := map[string]int{}, map[string]bool{}
	for _, p := range in.providers() {
		for _, name := range p.functions {
			definitions[name]++
		}
	}
	for _, name := range in.assigned {
		definitions[name]++
	}
	for _, name := range in.overridden() {
		isOverridden[name] = definitions[name] > 1
	}
	for _, o := range objectsIn(probe.records, "own_callees") {
		for _, name := range o.OwnCallees {
			if isOverridden[name] {
				fmt.Fprintf(os.Stderr, "aegis: warning: %s has another definition, which calls from %s will not reach; declare it weak there\n", name, o.Source)
			}
		}
	}
}

// eachWithEntries visits at least the objects, in archives or not, that name a handle entry.
func (in *inputs) eachWithEntries(visit func(object io.ReaderAt)) {
	for _, path := range in.code {
		withContents(path, func(data []byte) {
			switch mentions := bytes.Contains(data, []byte(handleEntryMark)); {
			case mentions && archive.HasMembers(data):
				if file, err := os.Open(path); err == nil {
					// A damaged archive is for the linker to complain of.
					_ = archive.Each(file, func(member *io.SectionReader) error { visit(member); return nil })
					file.Close()
				}
			case mentions:
				visit(bytes.NewReader(data))
			}
		})
	}
}

// enteredFunctions returns the functions whose body and handle entry an object defines, and whether each
// is still a strong definition there. objcopy may have weakened, renamed or hidden it.
func enteredFunctions(object io.ReaderAt) map[string]bool {
	file, err := elf.NewFile(object)
	if err != nil {
		return nil
	}
	symbols, _ := file.Symbols()
	symbols = slices.DeleteFunc(symbols, func(s elf.Symbol) bool { return s.Section == elf.SHN_UNDEF || elf.ST_TYPE(s.Info) != elf.STT_FUNC })
	bindings := map[string]elf.SymBind{}
	for _, s := range symbols {
		bindings[s.Name] = elf.ST_BIND(s.Info)
	}
	functions := map[string]bool{}
	for _, s := range symbols {
		if name, _, isEntry := strings.Cut(s.Name, handleEntryMark); isEntry {
			if _, hasBody := bindings[name+".aegis"]; hasBody {
				functions[name] = bindings[name] == elf.STB_GLOBAL
			}
		}
	}
	return functions
}
