package backend

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"os"
	"slices"
	"strings"
)

// WrapperSection, followed by a wrapper's symbol, names the section that holds it alone.
const WrapperSection = ".text.aegis."

// GroupWrappers puts each wrapper of an object in a COMDAT group, so that a link keeps one of each.
// C has no way to ask for that. Anything but a plain ELF object is left alone: it links as it is.
func GroupWrappers(path string) error {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Mode()&0o200 == 0 {
		return nil
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	o := readObject(data)
	if o == nil || !o.groupWrappers() {
		return nil
	}
	return os.WriteFile(path, o.bytes(), 0o666)
}

// An object is a little-endian ELF file whose section headers can change.
type object struct {
	*elf.File
	data    []byte
	headers []elf.Section64
	symbols []elf.Symbol // without the null one
	symtab  int
}

var little = binary.LittleEndian

func (o *object) is64() bool { return o.Class == elf.ELFCLASS64 }

// tableFields returns where the file's header says where the section headers are, and how many.
func (o *object) tableFields() (offset, count int) {
	if o.is64() {
		return 0x28, 0x3C
	}
	return 0x20, 0x30
}

func readObject(data []byte) *object {
	file, err := elf.NewFile(bytes.NewReader(data))
	// Each group adds a section, and the numbers of all must fit in a symbol.
	if err != nil || file.Type != elf.ET_REL || file.Data != elf.ELFDATA2LSB || 2*len(file.Sections) >= int(elf.SHN_LORESERVE) {
		return nil
	}
	o := &object{File: file, data: data, symtab: slices.IndexFunc(file.Sections, func(s *elf.Section) bool { return s.Type == elf.SHT_SYMTAB })}
	if o.symbols, err = file.Symbols(); err != nil {
		return nil
	}
	field, _ := o.tableFields()
	for i, s := range file.Sections {
		at := o.word(data[field:]) + uint64(i*map[bool]int{false: 40, true: 64}[o.is64()])
		o.headers = append(o.headers, elf.Section64{Name: little.Uint32(data[at:]), Type: uint32(s.Type), Flags: uint64(s.Flags), Addr: s.Addr,
			Off: s.Offset, Size: s.FileSize, Link: s.Link, Info: s.Info, Addralign: s.Addralign, Entsize: s.Entsize})
	}
	return o
}

func (o *object) word(data []byte) uint64 {
	if o.is64() {
		return little.Uint64(data)
	}
	return uint64(little.Uint32(data))
}

func isRelocations(s *elf.Section) bool { return s.Type == elf.SHT_REL || s.Type == elf.SHT_RELA }

// leaders returns, for each section, the wrapper's section that it must stay or go with, or 0.
func (o *object) leaders() []int {
	leaders := make([]int, len(o.Sections))
	follow := func(leader func(i int, s *elf.Section) int) {
		for i, s := range o.Sections {
			leaders[i] = max(leaders[i], leader(i, s))
		}
	}
	follow(func(i int, s *elf.Section) int {
		return when(strings.HasPrefix(s.Name, WrapperSection) && s.Flags&elf.SHF_GROUP == 0, i)
	})
	follow(func(_ int, s *elf.Section) int { return leaders[when(s.Flags&elf.SHF_LINK_ORDER != 0, int(s.Link))] })
	follow(func(_ int, s *elf.Section) int { return leaders[when(isRelocations(s), int(s.Info))] })
	return leaders
}

func when(condition bool, n int) int {
	if condition {
		return n
	}
	return 0
}

// pinned returns the wrappers that cannot be discarded, since other code or data refers to a place inside.
func (o *object) pinned(leaders []int) map[int]bool {
	pinned := map[int]bool{}
	for i, s := range o.Sections {
		if !isRelocations(s) || o.Sections[s.Info].Flags&elf.SHF_ALLOC == 0 || o.Sections[s.Info].Name == ".eh_frame" {
			continue
		}
		for entry := range slices.Chunk(o.data[s.Offset:][:s.FileSize], int(s.Entsize)) {
			number := little.Uint32(entry[4:]) >> 8
			if o.is64() {
				number = little.Uint32(entry[12:])
			}
			if number == 0 {
				continue
			}
			if to := o.symbols[number-1]; elf.ST_BIND(to.Info) == elf.STB_LOCAL && int(to.Section) < len(leaders) && leaders[to.Section] != leaders[i] {
				pinned[leaders[to.Section]] = true
			}
		}
	}
	return pinned
}

// groupWrappers reports whether it changed anything. A group must come before its members, so it takes
// the number of the wrapper's section, and that moves to the end.
func (o *object) groupWrappers() bool {
	const comdat = 1
	leaders := o.leaders()
	pinned, members, moved := o.pinned(leaders), map[int][]int{}, map[int]uint32{}
	for i, leader := range leaders {
		pinned[leader] = pinned[leader] || i < leader
		members[leader] = append(members[leader], i)
	}
	for number, s := range o.symbols {
		leader := int(s.Section)
		if leader == 0 || leader >= len(leaders) || leaders[leader] != leader || pinned[leader] || o.Sections[leader].Name != WrapperSection+s.Name {
			continue
		}
		moved[leader] = uint32(len(o.headers))
		o.align()
		start := len(o.data)
		o.data = little.AppendUint32(o.data, comdat)
		for _, member := range members[leader] {
			o.headers[member].Flags |= uint64(elf.SHF_GROUP)
			o.data = little.AppendUint32(o.data, max(uint32(member), moved[member]))
		}
		o.headers = append(o.headers, o.headers[leader])
		o.headers[leader] = elf.Section64{Name: o.headers[leader].Name, Type: uint32(elf.SHT_GROUP), Off: uint64(start), Size: uint64(len(o.data) - start),
			Link: uint32(o.symtab), Info: uint32(number + 1), Addralign: 4, Entsize: 4}
	}
	o.renumber(moved)
	return len(moved) > 0
}

func (o *object) renumber(moved map[int]uint32) {
	for i, s := range o.Sections {
		if to, ok := moved[int(s.Link)]; ok && s.Flags&elf.SHF_LINK_ORDER != 0 {
			o.headers[i].Link = to
		}
		if to, ok := moved[int(s.Info)]; ok && isRelocations(s) {
			o.headers[i].Info = to
		}
	}
	table, field := o.Sections[o.symtab], map[bool]uint64{false: 14, true: 6}[o.is64()]
	for i, s := range o.symbols {
		if to, ok := moved[int(s.Section)]; ok {
			little.PutUint16(o.data[table.Offset+uint64(i+1)*table.Entsize+field:], uint16(to))
		}
	}
}

func (o *object) align() { o.data = append(o.data, make([]byte, -len(o.data)&7)...) }

// bytes returns the file with its new section headers.
func (o *object) bytes() []byte {
	o.align()
	offset, count := o.tableFields()
	little.PutUint32(o.data[offset:], uint32(len(o.data)))
	little.PutUint16(o.data[count:], uint16(len(o.headers)))
	for _, h := range o.headers {
		var header any = h
		if !o.is64() {
			header = elf.Section32{Name: h.Name, Type: h.Type, Flags: uint32(h.Flags), Addr: uint32(h.Addr), Off: uint32(h.Off), Size: uint32(h.Size),
				Link: h.Link, Info: h.Info, Addralign: uint32(h.Addralign), Entsize: uint32(h.Entsize)}
		}
		o.data, _ = binary.Append(o.data, little, header) // both have a fixed size
	}
	return o.data
}
