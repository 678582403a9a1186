package ldwrapper

import (
	"bytes"
	"debug/elf"
	"slices"
	"strings"
)

// splitBuffers gives each variable in a writable section such as .noinit bounds of its own, where collect has taken the
// section for one table. It also returns the walks that code may make: from a symbol that it uses to the section's end,
// or with an end of 0 if it has no word of that end, and so may go on into other sections.
func (l *firmwareLink) splitBuffers(im *bareImage, symbols []elf.Symbol, objects []extent) (split []extent, walks []extent) {
	for i, section := range im.sections {
		const flags = elf.SHF_ALLOC | elf.SHF_WRITE | elf.SHF_TLS
		isData := section.Type == elf.SHT_PROGBITS || section.Type == elf.SHT_NOBITS
		if !isData || section.Flags&flags != elf.SHF_ALLOC|elf.SHF_WRITE || ordinarySections().MatchString(section.Name) {
			continue
		}
		whole := extent{start: section.Addr, end: section.Addr + section.Size}
		var own []extent
		for _, s := range symbols {
			if int(s.Section) == i && elf.ST_TYPE(s.Info) == elf.STT_OBJECT && s.Size > 0 {
				own = append(own, extent{start: s.Value, end: s.Value + s.Size})
			}
		}
		isOrdinary := slices.ContainsFunc(symbols, func(s elf.Symbol) bool { return int(s.Section) == i && strings.HasPrefix(s.Name, objectPrefix) })
		if own = merge(own); len(own) == 0 || isOrdinary {
			continue
		}
		var used []uint64
		for _, s := range symbols {
			if int(s.Section) == i && s.Size == 0 && elf.ST_TYPE(s.Info) == elf.STT_NOTYPE && !strings.HasPrefix(s.Name, "$") && l.inputs.mention(s.Name) {
				used = append(used, s.Value)
			}
		}
		// The entries of a table have initial values, and are indexed from a pointer to any of them.
		if len(used) > 0 && section.Type == elf.SHT_PROGBITS && slices.ContainsFunc(im.contentsOf(section), func(b byte) bool { return b != 0 }) &&
			!slices.ContainsFunc(own, func(o extent) bool { return o.end-o.start != own[0].end-own[0].start }) {
			continue
		}
		objects = append(slices.DeleteFunc(objects, func(o extent) bool { return o.start >= whole.start && o.end <= whole.end }), own...)
		if len(own) > 1 && im.isInStartUpTable(whole) {
			used = append(used, whole.start, whole.end)
		}
		for _, at := range used {
			if at < own[len(own)-1].start {
				walks = append(walks, extent{start: at, end: whole.end * uint64(bit[slices.Contains(used, whole.end)])})
			}
		}
	}
	return merge(objects), walks
}

func (im *bareImage) contentsOf(section elf.SectionHeader) []byte {
	if section.Type != elf.SHT_PROGBITS || section.Offset+section.Size > uint64(len(im.file)) {
		return nil
	}
	return im.file[section.Offset : section.Offset+section.Size]
}

// isInStartUpTable reports whether the image holds a section's address before its end or its size, in bytes or words,
// as the tables do that a linker script makes for start-up code.
func (im *bareImage) isInStartUpTable(section extent) bool {
	size := section.end - section.start
	return slices.ContainsFunc(im.sections, func(s elf.SectionHeader) bool {
		return s.Flags&elf.SHF_ALLOC != 0 && slices.ContainsFunc([]uint64{section.end, size, size / 4}, func(next uint64) bool {
			return bytes.Contains(im.contentsOf(s), im.words(section.start, next))
		})
	})
}
