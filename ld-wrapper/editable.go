package ldwrapper

import (
	"bytes"
	"debug/elf"
	"fmt"
	"os"
	"slices"
)

// An editable is an ELF file in memory.
type editable struct {
	*elf.File
	data []byte
	word uint64 // in bytes
}

func openEditable(path string) (*editable, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	file, err := elf.NewFile(bytes.NewReader(data))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return &editable{file, data, 4 * uint64(file.Class)}, nil
}

func (e *editable) get(at uint64) uint64 {
	if e.word == 4 {
		return uint64(e.ByteOrder.Uint32(e.data[at:]))
	}
	return e.ByteOrder.Uint64(e.data[at:])
}

func (e *editable) put(at, value uint64) {
	if e.word == 4 {
		e.ByteOrder.PutUint32(e.data[at:], uint32(value))
	} else {
		e.ByteOrder.PutUint64(e.data[at:], value)
	}
}

// resize sets the size of each defined object in one of the two symbol tables.
func (e *editable) resize(table elf.SectionType, size func(elf.Symbol) uint64) {
	symbols, _ := map[elf.SectionType]func() ([]elf.Symbol, error){elf.SHT_DYNSYM: e.DynamicSymbols, elf.SHT_SYMTAB: e.Symbols}[table]()
	for i, s := range symbols {
		if elf.ST_TYPE(s.Info) == elf.STT_OBJECT && s.Section != elf.SHN_UNDEF {
			// An entry is 8 bytes and two words, and in both classes the size lies two words in. debug/elf skips the first.
			e.put(e.SectionByType(table).Offset+uint64(i+1)*(8+2*e.word)+2*e.word, size(s))
		}
	}
}

// addSoname makes a file that only a linker can use: the name goes in a new copy of the dynamic strings, which no
// segment holds, and its tag takes the place of DT_SYMENT.
func (e *editable) addSoname(name string) {
	dynamic := e.SectionByType(elf.SHT_DYNAMIC)
	if dynamic == nil || int(dynamic.Link) >= len(e.Sections) || dynamic.Offset+dynamic.Size > uint64(len(e.data)) {
		return
	}
	text, _ := e.Sections[dynamic.Link].Data()
	for at := dynamic.Offset; at+2*e.word <= dynamic.Offset+dynamic.Size; at += 2 * e.word {
		if e.get(at) == uint64(elf.DT_SYMENT) {
			e.put(at, uint64(elf.DT_SONAME))
			e.put(at+e.word, uint64(len(text)))
		}
	}
	header := e.get(24+2*e.word) + uint64(dynamic.Link)*(16+6*e.word) // from e_shoff
	e.put(header+8+2*e.word, uint64(len(e.data)))                     // sh_offset
	e.put(header+8+3*e.word, uint64(len(text)+len(name)+1))           // sh_size
	e.data = slices.Concat(e.data, text, []byte(name+"\x00"))
}
