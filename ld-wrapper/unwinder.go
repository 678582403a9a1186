package ldwrapper

import (
	"bytes"
	"debug/elf"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"aegis/internal/archive"
)

// standIns renames the unwinder's calls that would raise the version of glibc that an image needs.
// A name is as long as the one that it replaces, so nothing in the archive moves. The runtime's base/unwinder.c defines them.
var standIns = strings.NewReplacer(
	"_dl_find_object\x00", "__aegis_eh_find\x00",
	"pthread_once\x00", "__aegis_once\x00",
	"__pthread_key_create\x00", "__aegis_eh_threading\x00",
)

func (l *line) hasLibrary(names ...string) bool {
	return slices.ContainsFunc(l.args, func(arg argument) bool { return arg.isLibrary(names) })
}

// copyUnwinder gives the image a private unwinder, which spares it a dependency. That must not meet exceptions,
// nor cost the image one of its marks.
func (l *protectedLink) copyUnwinder(probe *image) error {
	if len(probe.needed) == 0 || slices.Contains(probe.needed, "libgcc_s.so.1") || probe.usesUnwinder() || !l.line.hasLibrary("gcc_s") {
		return nil
	}
	original := l.inputs.findLibrary("gcc_eh", true)
	data, err := os.ReadFile(original)
	if err != nil || !archive.Is(data) || probe.marks&^marksOfArchive(data) != 0 {
		return nil
	}
	l.unwinder = filepath.Join(l.dir, filepath.Base(original))
	l.substitute(l.unwinder, original)
	l.options = append(l.options, "-u", "__aegis_once")
	return os.WriteFile(l.unwinder, []byte(standIns.Replace(string(data))), 0o600)
}

// marksOfArchive returns the marks that all its code has.
func marksOfArchive(data []byte) uint32 {
	members, _, err := archive.Read(data)
	if err != nil {
		return 0
	}
	marks := ^uint32(0)
	for _, member := range members {
		file, err := elf.NewFile(bytes.NewReader(member.Data))
		if err != nil {
			return 0
		}
		if slices.ContainsFunc(file.Sections, func(s *elf.Section) bool { return s.Flags&elf.SHF_EXECINSTR != 0 && s.Size > 0 }) {
			marks &= marksOf(file)
		}
	}
	return marks
}

// markProperties gives the GNU property whose bits an image has only if each of its objects does: IBT and SHSTK, BTI and PAC.
var markProperties = map[elf.Machine]uint32{elf.EM_X86_64: 0xc0000002, elf.EM_386: 0xc0000002, elf.EM_AARCH64: 0xc0000000, elf.EM_RISCV: 0xc0000000}

func marksOf(file *elf.File) uint32 {
	section := file.Section(".note.gnu.property")
	if section == nil {
		return 0
	}
	const noteHeader, propertyHeader = 16, 8
	notes, _ := section.Data()
	word, order := 4*uint64(file.Class), file.ByteOrder
	after := func(data []byte, header, size uint64) []byte {
		return data[min(header+(size+word-1)&-word, uint64(len(data))):]
	}
	for len(notes) >= noteHeader {
		rest := after(notes, noteHeader, uint64(order.Uint32(notes[4:])))
		for list := notes[noteHeader : len(notes)-len(rest)]; len(list) >= propertyHeader+4; list = after(list, propertyHeader, uint64(order.Uint32(list[4:]))) {
			if order.Uint32(list) == markProperties[file.Machine] {
				return order.Uint32(list[propertyHeader:])
			}
		}
		notes = rest
	}
	return 0
}
