package runtime

import (
	"debug/elf"
	"encoding/binary"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"aegis/tests/support/testenv"
)

// layers lists the folders under src from the bottom up. A file may use those of its own folder and below.
var layers = []string{"base", "map", "report", "heap", "observe", "check", "entry", "libc", "sealed"}

// builtObjects returns the objects of a runtime by their sources. The flags are those that a link would choose, so the cache has it.
func builtObjects(t *testing.T, shared bool, flags ...string) map[string]*elf.File {
	built, err := Build(Target{Clang: testenv.Clang(t), Flags: flags, Shared: shared})
	if err != nil {
		t.Fatal(err)
	}
	objects := map[string]*elf.File{}
	for _, source := range sourcesOf(layers...) {
		if file, err := elf.Open(filepath.Join(filepath.Dir(built.Archive), objectOf(source))); err == nil {
			objects[strings.TrimPrefix(source, "src/")] = file
			t.Cleanup(func() { file.Close() })
		}
	}
	return objects
}

var x86Flags = []string{"--target=x86_64-pc-linux-gnu", "-fcf-protection=full"}

func globalSymbols(file *elf.File, defined bool) []string {
	var names []string
	symbols, _ := file.Symbols()
	for _, s := range symbols {
		if elf.ST_BIND(s.Info) != elf.STB_LOCAL && (s.Section != elf.SHN_UNDEF) == defined {
			names = append(names, s.Name)
		}
	}
	return names
}

func layerOf(source string) int { return slices.Index(layers, filepath.Dir(source)) }

func TestFilesDependOneWay(t *testing.T) {
	for _, shared := range []bool{false, true} {
		objects := builtObjects(t, shared, x86Flags...)
		definers, uses := map[string]string{}, map[string][]string{}
		for source, file := range objects {
			for _, name := range globalSymbols(file, true) {
				if old, ok := definers[name]; strings.HasPrefix(name, "__aegis_") && (!ok || layerOf(source) < layerOf(old)) {
					definers[name] = source
				}
			}
		}
		for source, file := range objects {
			for _, name := range globalSymbols(file, false) {
				if definer, ok := definers[name]; ok && layerOf(definer) > layerOf(source) {
					t.Errorf("%s uses %s, which is above it in %s", source, name, definer)
				} else if ok && filepath.Dir(source) != "sealed" {
					uses[source] = append(uses[source], definer)
				}
			}
		}
		if len(uses) < 30 {
			t.Fatalf("only %d files use another", len(uses))
		}
		done := map[string]bool{}
		var visit func(path []string)
		visit = func(path []string) {
			last := path[len(path)-1]
			if first := slices.Index(path, last); first < len(path)-1 {
				t.Errorf("a circle: %s", strings.Join(path[first:], " -> "))
			} else if !done[last] {
				for _, next := range uses[last] {
					visit(append(path, next))
				}
				done[last] = true
			}
		}
		for source := range uses {
			visit([]string{source})
		}
	}
}

// The C library's string functions use vector registers, which a program's look-ups must keep.
func TestLookUpsCallNoStringFunction(t *testing.T) {
	for source, file := range builtObjects(t, false, x86Flags...) {
		isUsed := filepath.Dir(source) == "map" || slices.Contains([]string{"base/cfi.c", "base/file.c", "base/loaded.c", "check/recover.c"}, source)
		for _, name := range globalSymbols(file, false) {
			if isUsed && (strings.HasPrefix(name, "mem") || strings.HasPrefix(name, "str") || name == "bcmp") {
				t.Errorf("%s calls %s", source, name)
			}
		}
	}
}

// relocationTargets returns the symbols that a section's relocations name.
func relocationTargets(file *elf.File, section *elf.Section) []elf.Symbol {
	symbols, _ := file.Symbols()
	data, _ := section.Data()
	var targets []elf.Symbol
	for ; len(data) > 0; data = data[section.Entsize:] {
		index := binary.LittleEndian.Uint32(data[4:]) >> 8
		if file.Class == elf.ELFCLASS64 {
			index = binary.LittleEndian.Uint32(data[12:])
		}
		if index > 0 {
			targets = append(targets, symbols[index-1])
		}
	}
	return targets
}

// Resident code runs as a copy that has nothing else of its library.
func TestResidentCodeStandsAlone(t *testing.T) {
	const section = "aegis_resident"
	for _, flags := range [][]string{
		x86Flags, {"--target=aarch64-unknown-linux-gnu", "-mbranch-protection=standard"}, {"--target=i686-unknown-linux-gnu", "-fcf-protection=full", "-mretpoline"},
		{"--target=armv7-unknown-linux-gnueabihf"}, {"--target=riscv64-unknown-linux-gnu"},
	} {
		target := Target{Clang: testenv.Clang(t), Flags: flags, Shared: true}
		t.Run(flags[0], func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			if err := writeSources(dir); err != nil {
				t.Fatal(err)
			}
			allowed := []string{"__aegis_own_observer", "__aegis_own_records", "_GLOBAL_OFFSET_TABLE_"}
			var outside []string
			for _, source := range slices.DeleteFunc(sourcesOf(layers...), func(source string) bool { return !isResident(source) }) {
				if err := target.compile(dir, source); err != nil {
					t.Fatal(err)
				}
				file, err := elf.Open(filepath.Join(dir, objectOf(source)))
				if err != nil {
					t.Fatal(err)
				}
				defer file.Close()
				isInside := func(s elf.Symbol) bool { return file.Sections[s.Section].Name == section }
				symbols, _ := file.Symbols()
				label := func(suffix string) elf.Symbol {
					name := "__aegis_" + strings.TrimSuffix(filepath.Base(source), ".c") + suffix
					at := slices.IndexFunc(symbols, func(s elf.Symbol) bool { return s.Name == name })
					if at < 0 {
						t.Fatalf("%s has no %s", source, name)
					}
					return symbols[at]
				}
				begin, end := label("_begin"), label("_end")
				for _, s := range symbols {
					if elf.ST_TYPE(s.Info) == elf.STT_FUNC && s.Section != elf.SHN_UNDEF && isInside(s) {
						allowed = append(allowed, s.Name)
						if s.Section != begin.Section || s.Value < begin.Value || s.Value&^1+s.Size > end.Value {
							t.Errorf("%s lies outside the labels of %s", s.Name, source)
						}
					}
				}
				for _, relocations := range file.Sections {
					if relocations.Name == ".rela"+section || relocations.Name == ".rel"+section {
						for _, s := range slices.DeleteFunc(relocationTargets(file, relocations), isInside) {
							outside = append(outside, s.Name)
						}
					}
				}
			}
			if !slices.Contains(outside, allowed[0]) {
				t.Fatal("no relocation was found")
			}
			if outside = slices.DeleteFunc(outside, func(name string) bool { return slices.Contains(allowed, name) }); len(outside) > 0 {
				t.Errorf("resident code refers to %q", outside)
			}
		})
	}
}
