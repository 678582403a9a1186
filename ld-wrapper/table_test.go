package ldwrapper

import (
	"debug/elf"
	"slices"
	"strings"
	"testing"
)

func TestCollect(t *testing.T) {
	sections := []elf.SectionHeader{{}, {Name: ".data", Flags: elf.SHF_ALLOC, Addr: 100, Size: 100},
		{Name: "hooks", Flags: elf.SHF_ALLOC, Addr: 200, Size: 24}, {Name: ".debug_info"}}
	symbol := func(name string, section elf.SectionIndex, at, size uint64) elf.Symbol {
		return elf.Symbol{Name: name, Info: byte(elf.STT_OBJECT), Section: section, Value: at, Size: size}
	}
	for _, c := range []struct {
		name    string
		symbols []elf.Symbol
		want    []extent
	}{
		{"the exact size wins", []elf.Symbol{symbol("a", 1, 100, 11), symbol(objectPrefix+"3.a", 1, 100, 10)}, []extent{{100, 110, padded}}},
		{"a spare is no object", []elf.Symbol{symbol("a", 1, 100, 10), symbol(objectPrefix+"3.a", 1, 100, 10), symbol(sparePrefix+"0", 1, 110, 1)},
			[]extent{{100, 110, padded}}},
		{"neighbours stay apart", []elf.Symbol{symbol("b", 1, 104, 4), symbol("a", 1, 100, 4)}, []extent{{100, 104, 0}, {104, 108, 0}}},
		{"aliases join", []elf.Symbol{symbol("a", 1, 100, 8), symbol("part", 1, 104, 2), symbol("more", 1, 106, 6)}, []extent{{100, 112, 0}}},
		{"a named section is one object", []elf.Symbol{symbol("a", 2, 200, 8), symbol("b", 2, 216, 8)}, []extent{{200, 224, 0}}},
		{"a script's table is one object", []elf.Symbol{symbol("__x_start", 1, 100, 0), symbol("a", 1, 100, 4),
			symbol("b", 1, 104, 4), symbol("__x_end", 1, 108, 0)}, []extent{{100, 108, 0}}},
		{"padded objects are no table", []elf.Symbol{symbol("__x_start", 1, 100, 0), symbol(objectPrefix+"1.a", 1, 100, 3),
			symbol("b", 1, 104, 4), symbol("__x_end", 1, 108, 0)}, []extent{{100, 103, padded}, {104, 108, 0}}},
		{"what is not loaded is left out", []elf.Symbol{symbol("a", 3, 0, 4), symbol("b", elf.SHN_ABS, 8, 4), symbol("c", 0, 0, 4)}, nil},
	} {
		if got, _, _ := collect(&image{sections: sections, symbols: c.symbols}); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, got, c.want)
		}
	}
}

func TestOurInputsComeBeforeLibcAndAfterTheUsers(t *testing.T) {
	for words, want := range map[string]string{
		"crt1.o a.o -lx -lgcc -lc crtend.o crtn.o -o out": "crt1.o a.o -lx T A -lgcc -lc crtend.o crtn.o",
		"-oout crt1.o -l c a.o crtn.o":                    "crt1.o T A -l c a.o A crtn.o",
		"-shared a.o -soname b.o --output=out":            "-shared a.o T A -soname b.o",
	} {
		l := parseLine(strings.Fields(words))
		got := strings.NewReplacer("--push-state --no-whole-archive ", "", " --pop-state", "").
			Replace(strings.Join(l.with([]string{"T"}, []string{"A"}, output), " "))
		if got != want || l.output != "out" {
			t.Errorf("%s: got %q to %q, want %q", words, got, l.output, want)
		}
	}
}

// FuzzLine checks that words come back as they went, from clang's quoting and from our own parse.
func FuzzLine(f *testing.F) {
	f.Add("-o\x00a b\x00\x00-l\x00\"\\$\n\x00--wrap=\x00-")
	f.Add("-L\x00--\x00-T")
	f.Fuzz(func(t *testing.T, joined string) {
		words := strings.Split(strings.ReplaceAll(joined, "@", ""), "\x00")
		var printed string
		for _, word := range words {
			printed += ` "` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, `$`, `\$`).Replace(word) + `"`
		}
		if got, rest := splitCommand(printed + "\nnext"); !slices.Equal(got, words) || rest != "next" {
			t.Errorf("split %q into %q and %q", printed, got, rest)
		}
		var kept []string
		for _, arg := range parseLine(words).args {
			kept = append(kept, arg.words...)
		}
		if !slices.Equal(kept, words) {
			t.Errorf("parsed %q as %q", words, kept)
		}
	})
}
