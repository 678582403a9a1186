package report

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"aegis/internal/archive"
	"aegis/internal/record"
)

// maxDebugBytes keeps the link of a huge program from reading all its debug information.
const maxDebugBytes = 64 << 20

// AddInventory lists the legacy code of a newly linked program or library in the file itself, if it
// has protected code too. inputs are the objects and archives of the link, and root is the folder
// that paths are recorded from.
func AddInventory(output string, inputs []string, root string) error {
	if info, err := os.Stat(output); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	file, err := elf.Open(output)
	if err != nil {
		return nil // A link may also write a raw image.
	}
	defer file.Close()
	own, err := readRecords(file)
	if err != nil || len(own.objects) == 0 || own.Legacy != nil || file.Type == elf.ET_REL {
		return nil
	}
	legacy := inventory(legacySymbols(file, own.objects), own.objects, inputs)
	if info := file.Section(".debug_info"); info != nil && info.Size <= maxDebugBytes {
		legacy.Debug = below(root, debugUnits(file, own.objects))
	}
	line, _ := json.Marshal(struct { // plain data cannot fail to marshal
		Version int         `json:"version"`
		Link    record.Link `json:"link"`
	}{record.Version, record.Link{Legacy: &legacy}})
	return appendSection(output, file, append(line, '\n'))
}

// inventory lists the inputs that got in, and last what else the output's symbols show.
func inventory(output symbols, protected []record.Object, inputs []string) (legacy record.Legacy) {
	exported := map[string]bool{}
	for _, o := range protected {
		for _, name := range exportsOf(o) {
			exported[name] = true
		}
	}
	named := map[string]int{}
	for _, name := range output.sources {
		named[name]++
	}
	var linked []symbols
	for _, path := range inputs {
		eachObject(path, func(s symbols, isMember bool) {
			if s.isCompiled && (!isMember || mayBeLinked(s, output, exported)) {
				linked = append(linked, s)
			}
		})
	}
	for _, s := range linked {
		legacy.Units, legacy.Incomplete = append(legacy.Units, s.unit()), legacy.Incomplete || s.incomplete
		for _, name := range s.sources {
			named[name]--
		}
		for name := range s.functions {
			delete(output.functions, name)
		}
	}
	output.sources = slices.DeleteFunc(output.sources, func(name string) bool {
		named[name]--
		return named[name] < 0 || name == "crtstuff.c" || strings.HasPrefix(name, "aegis-") // the start-up files and the runtime
	})
	if len(output.sources) > 0 {
		legacy.Units = append(legacy.Units, output.unit())
	}
	return legacy
}

// mayBeLinked is false for a member of an archive that certainly stayed out.
func mayBeLinked(member, output symbols, exported map[string]bool) bool {
	if slices.ContainsFunc(member.strong, func(name string) bool { return exported[name] }) {
		return false
	}
	for name := range member.functions {
		if output.functions[name] {
			return true
		}
	}
	return output.incomplete || member.isBitcode
}

// eachObject visits an object, or those of an archive. It passes over what the linker alone can read.
func eachObject(path string, visit func(s symbols, isMember bool)) {
	file, err := os.Open(path)
	if err != nil {
		return
	}
	defer file.Close()
	isArchive := archive.HasMembers(magic(file))
	read := func(r *io.SectionReader) error {
		if isBitcode(magic(r)) {
			visit(readBitcode(r), isArchive)
		} else if object, err := elf.NewFile(r); err == nil && object.Type == elf.ET_REL {
			own, _ := readRecords(object) // The output's were readable, so a bad one stayed out.
			visit(legacySymbols(object, own.objects), isArchive)
		}
		return nil
	}
	if isArchive {
		_ = archive.Each(file, read)
	} else {
		_ = read(io.NewSectionReader(file, 0, 1<<62))
	}
}

// below makes paths relative to root, so that the output does not depend on where the tree is.
func below(root string, units []record.DebugUnit) []record.DebugUnit {
	real, _ := filepath.EvalSymlinks(root)
	relative := func(path string) string {
		for _, dir := range []string{root, real} {
			if inside, err := filepath.Rel(dir, path); err == nil && filepath.IsLocal(inside) {
				return inside
			}
		}
		return path
	}
	for i, u := range units {
		units[i].Path = relative(u.Path)
		for j, path := range u.Includes {
			u.Includes[j] = relative(path)
		}
	}
	return units
}

// The places of some fields in the ELF header and in a section header, and the size of an address.
type elfLayout struct{ tableOffset, entrySize, count, sectionOffset, word int }

var elfLayouts = map[elf.Class]elfLayout{elf.ELFCLASS32: {32, 46, 48, 16, 4}, elf.ELFCLASS64: {40, 58, 60, 24, 8}}

// appendSection adds a second report section to the end of a little-endian ELF file. Nothing that is loaded moves.
func appendSection(path string, parsed *elf.File, data []byte) error {
	if parsed.Data != elf.ELFDATA2LSB || len(parsed.Sections)+1 >= int(elf.SHN_LORESERVE) {
		return nil
	}
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	header, layout := make([]byte, 64), elfLayouts[parsed.Class]
	if _, err := file.ReadAt(header, 0); err != nil {
		return err
	}
	put := func(to []byte, n int64) { copy(to[:layout.word], binary.LittleEndian.AppendUint64(nil, uint64(n))) }
	start := int64(binary.LittleEndian.Uint64(header[layout.tableOffset:]) & (1<<(8*layout.word) - 1))
	entrySize := int(binary.LittleEndian.Uint16(header[layout.entrySize:]))
	table := make([]byte, entrySize*len(parsed.Sections))
	if _, err := file.ReadAt(table, start); err != nil {
		return err
	}
	end, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	} else if end != start+int64(len(table)) {
		start = end // The old table is not last, and cannot be written over.
	}
	first := slices.IndexFunc(parsed.Sections, func(s *elf.Section) bool { return s.Name == record.Section })
	if parsed.Sections[first].Flags&(elf.SHF_ALLOC|elf.SHF_COMPRESSED) != 0 {
		return nil // A linker script has made it part of the image.
	}
	entry := bytes.Clone(table[first*entrySize:][:entrySize])
	put(entry[layout.sectionOffset:], start)
	put(entry[layout.sectionOffset+layout.word:], int64(len(data)))
	padding := make([]byte, -(start+int64(len(data)))&7)
	put(header[layout.tableOffset:], start+int64(len(data)+len(padding)))
	binary.LittleEndian.PutUint16(header[layout.count:], uint16(len(parsed.Sections)+1))
	if _, err := file.WriteAt(slices.Concat(data, padding, table, entry), start); err != nil {
		return err
	}
	if _, err := file.WriteAt(header[:layout.count+2], 0); err != nil {
		return err
	}
	return file.Close()
}
