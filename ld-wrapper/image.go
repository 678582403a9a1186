package ldwrapper

import (
	"bytes"
	"debug/elf"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"aegis/internal/record"
)

const reportSection = record.Section

// An image is what we need to know of a linked program or shared library.
type image struct {
	header   elf.FileHeader
	sections []elf.SectionHeader
	segments []elf.ProgHeader
	symbols  []elf.Symbol
	exported []elf.Symbol
	needed   []string
	marks    uint32        // see markProperties
	heaps    []record.Heap // that its objects name
	pools    imagePools
	data     map[int][]byte // of the sections that hold initialised objects
	records  []byte         // of its objects
}

func readImage(path string) (*image, error) {
	file, err := elf.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the linked image: %w", err)
	}
	defer file.Close()
	im := &image{header: file.FileHeader, marks: marksOf(file), data: map[int][]byte{}}
	for i, section := range file.Sections {
		im.sections = append(im.sections, section.SectionHeader)
		if section.Type == elf.SHT_PROGBITS && ordinarySections().MatchString(section.Name) && section.Flags&(elf.SHF_EXECINSTR|elf.SHF_TLS) == 0 {
			im.data[i], _ = section.Data()
		} else if section.Name == reportSection {
			im.records, _ = section.Data()
			im.heaps, im.pools = heapsIn(im.records), poolsIn(im.records)
		}
	}
	for _, segment := range file.Progs {
		im.segments = append(im.segments, segment.ProgHeader)
	}
	if im.symbols, err = file.Symbols(); err != nil && !errors.Is(err, elf.ErrNoSymbols) {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	im.exported, _ = file.DynamicSymbols()
	im.needed, _ = file.ImportedLibraries()
	return im, nil
}

func heapsIn(records []byte) []record.Heap {
	var heaps []record.Heap
	for _, o := range objectsIn(records, "heaps") {
		heaps = append(heaps, slices.DeleteFunc(o.Heaps, func(h record.Heap) bool { return slices.Contains(heaps, h) })...)
	}
	return heaps
}

func findDefined(symbols []elf.Symbol, name string) *elf.Symbol {
	i := slices.IndexFunc(symbols, func(s elf.Symbol) bool { return s.Name == name && s.Section != elf.SHN_UNDEF })
	if i < 0 {
		return nil
	}
	return &symbols[i]
}

// sectionOf returns nil for a symbol that is undefined, absolute or not loaded.
func (im *image) sectionOf(symbol elf.Symbol) *elf.SectionHeader {
	if symbol.Section >= elf.SHN_LORESERVE || int(symbol.Section) >= len(im.sections) {
		return nil
	}
	if section := &im.sections[symbol.Section]; section.Flags&elf.SHF_ALLOC != 0 {
		return section
	}
	return nil
}

// bytesAt returns the data from one address up to another, in the section that goes on there.
func (im *image) bytesAt(from, to uint64) []byte {
	for i, data := range im.data {
		if start := im.sections[i].Addr; to > start && to-start < uint64(len(data)) {
			return data[max(from, start)-start : to-start]
		}
	}
	return nil
}

// isProtected reports whether any protected object, or a use of the runtime, got into the image.
func (im *image) isProtected() bool {
	return slices.ContainsFunc(im.sections, func(s elf.SectionHeader) bool { return s.Name == reportSection }) ||
		slices.ContainsFunc(im.symbols, func(s elf.Symbol) bool {
			return strings.HasPrefix(s.Name, "__aegis_") && s.Name != tableSymbol
		})
}

func (im *image) usesUnwinder() bool {
	return slices.ContainsFunc(im.symbols, func(s elf.Symbol) bool {
		return hasAnyPrefix(s.Name, []string{"_Unwind_", "__gcc_personality", "__register_frame", "__emutls", "__aeabi_unwind"})
	})
}

// isGlibcs reports whether a function that the image defines is that of glibc's static malloc, which alone comes with its fork handler.
func (im *image) isGlibcs(name string) bool {
	own, libc := findDefined(im.symbols, name), findDefined(im.symbols, "__libc_"+name)
	return libc != nil && libc.Value == own.Value && findDefined(im.symbols, "__malloc_fork_lock_parent") != nil
}

// sameLayout reports whether everything that is loaded has the same place in both.
func (im *image) sameLayout(other *image) bool {
	loaded := func(im *image) []elf.SectionHeader {
		return slices.DeleteFunc(slices.Clone(im.sections), func(s elf.SectionHeader) bool { return s.Flags&elf.SHF_ALLOC == 0 })
	}
	return slices.EqualFunc(loaded(im), loaded(other), func(a, b elf.SectionHeader) bool {
		return a.Name == b.Name && a.Addr == b.Addr && a.Size == b.Size
	})
}

// patch overwrites the bytes of a symbol in the file that the image was read from.
func (im *image) patch(path string, symbol elf.Symbol, data []byte) error {
	section := im.sectionOf(symbol)
	if section == nil || section.Type != elf.SHT_PROGBITS || uint64(len(data)) > symbol.Size {
		return fmt.Errorf("%s: the linker left no room for %s", path, symbol.Name)
	}
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = file.WriteAt(data, int64(section.Offset+symbol.Value-section.Addr))
	return errors.Join(err, file.Close())
}

// objectsIn returns what the protected objects in an image say of themselves. Only the records that hold a key are decoded.
func objectsIn(records []byte, key string) (objects []record.Object) {
	quoted := []byte(`"` + key + `"`)
	for line := range bytes.Lines(records) {
		var o record.Object
		if bytes.Contains(line, quoted) && json.Unmarshal(bytes.Trim(line, "\x00"), &o) == nil {
			objects = append(objects, o)
		}
	}
	return objects
}

func (im *image) objects() []record.Object {
	return slices.DeleteFunc(objectsIn(im.records, "source"), func(o record.Object) bool { return o.Source == "" })
}
