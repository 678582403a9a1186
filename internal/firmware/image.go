package firmware

import (
	"debug/dwarf"
	"debug/elf"
	"fmt"
	"strings"
)

// loaded returns what the image holds from an address to the end of its section. Only the low 32 bits of addresses count.
func (s *Sites) loaded(address uint32) []byte {
	for _, section := range s.file.Sections {
		if offset := uint64(address - uint32(section.Addr)); section.Flags&elf.SHF_ALLOC != 0 && section.Type == elf.SHT_PROGBITS && offset < section.Size {
			if data, err := section.Data(); err == nil && offset < uint64(len(data)) {
				return data[offset:]
			}
		}
	}
	return nil
}

// fullSite reads the aegis_site of a file that is not compact. Its number is the address of its last four bytes.
func (s *Sites) fullSite(number uint32) (Access, bool) {
	const size, write = 12, 1
	site := s.loaded(number - 8)
	if len(site) < size || number%4 != 0 {
		return Access{}, false
	}
	names := strings.SplitN(string(s.loaded(number-8+s.file.ByteOrder.Uint32(site))), "\x00", 4)
	if len(names) < 4 || !strings.Contains(names[0], ".") || names[1] == "" {
		return Access{}, false
	}
	a := Access{File: names[0], Function: names[1], Object: names[2], Line: int(s.file.ByteOrder.Uint32(site[4:])), Size: uint64(site[10])}
	if site[11]&write != 0 {
		a.Kind = "write"
	} else if a.Size > 0 {
		a.Kind = "read"
	}
	return a, true
}

// PlaceOfCall says where the call with some return address is: by line if the image has debug information.
func (s *Sites) PlaceOfCall(after uint32) (string, error) {
	symbols, _ := s.file.Symbols()
	for _, symbol := range symbols {
		offset := uint64(after&^1 - 1 - uint32(symbol.Value&^1))
		if elf.ST_TYPE(symbol.Info) != elf.STT_FUNC || offset >= symbol.Size {
			continue
		}
		function, _, _ := strings.Cut(symbol.Name, ".")
		if line, ok := s.lineAt(symbol.Value&^1 + offset); ok {
			return fmt.Sprintf("at %s:%d in %s", line.File.Name, line.Line, function), nil
		}
		return fmt.Sprintf("at %#x in %s", after, function), nil
	}
	return "", fmt.Errorf("the image has no function at %#x; is it the very build that ran, and not stripped?", after)
}

func (s *Sites) lineAt(address uint64) (line dwarf.LineEntry, ok bool) {
	debug, err := s.file.DWARF()
	if err != nil {
		return line, false
	}
	unit, err := debug.Reader().SeekPC(address)
	if err != nil {
		return line, false
	}
	lines, _ := debug.LineReader(unit)
	if lines == nil {
		return line, false
	}
	// SeekPC would need the unit's functions to be in the order of their addresses.
	for next := (dwarf.LineEntry{EndSequence: true}); ; {
		if line = next; lines.Next(&next) != nil {
			return line, false
		} else if !line.EndSequence && line.Address <= address && address < next.Address {
			return line, line.File != nil && line.Line > 0
		}
	}
}
