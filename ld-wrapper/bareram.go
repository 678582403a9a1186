package ldwrapper

import (
	"debug/elf"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
)

// isInRAM reports whether a function is copied to where it runs.
func (im *bareImage) isInRAM(function elf.Symbol) bool {
	section := im.sectionOf(function)
	return section != nil && (section.Flags&elf.SHF_WRITE != 0 || slices.ContainsFunc(im.segments, func(p elf.ProgHeader) bool {
		return p.Type == elf.PT_LOAD && p.Paddr != p.Vaddr && function.Value-p.Vaddr < p.Filesz
	}))
}

func isFunction(s elf.Symbol) bool { return elf.ST_TYPE(s.Info) == elf.STT_FUNC && s.Size > 0 }

// warnOfCallsFromRAM names the functions that protection makes depend on the flash, although they were put in RAM.
func (l *firmwareLink) warnOfCallsFromRAM(probe *bareImage) error {
	if !slices.ContainsFunc(probe.symbols, func(s elf.Symbol) bool { return isFunction(s) && probe.isInRAM(s) }) {
		return nil
	}
	im, err := l.trial(l.runtime.NoGlobals, "--emit-relocs")
	if im == nil {
		return err
	}
	inRAM := slices.DeleteFunc(slices.Clone(im.symbols), func(s elf.Symbol) bool { return !isFunction(s) || !im.isInRAM(s) })
	always := map[string]bool{} // by function; false if it calls only when a check fails
	im.eachRelocation(func(at uint64, target elf.Symbol) {
		isWrapper := strings.Contains(target.Name, ".aegis1.") && elf.ST_BIND(target.Info) == elf.STB_WEAK
		if !isFunction(target) || im.isInRAM(target) || !isWrapper && !strings.HasPrefix(target.Name, "__aegis_") {
			return
		}
		if i := slices.IndexFunc(inRAM, func(s elf.Symbol) bool { return at-s.Value&^1 < s.Size }); i >= 0 {
			name, _, _ := strings.Cut(inRAM[i].Name, ".")
			always[name] = always[name] || !hasAnyPrefix(target.Name, []string{"__aegis_stop", "__aegis_miss", "__aegis_fault"})
		}
	})
	for _, name := range slices.Sorted(maps.Keys(always)) {
		message := name + " runs from RAM, but calls the runtime in flash when a check fails"
		if always[name] {
			message = name + " runs from RAM, but its checks call code in flash; if the flash may be busy, name it under exempt, or put libaegis-core.a in RAM too"
		}
		fmt.Fprintln(os.Stderr, "aegis: warning:", message)
		l.warnings = append(l.warnings, message)
	}
	return nil
}

// eachRelocation visits those that --emit-relocs has kept for what is loaded.
func (im *bareImage) eachRelocation(visit func(at uint64, target elf.Symbol)) {
	word, symbolShift := 4*uint64(im.header.Class), map[elf.Class]int{elf.ELFCLASS32: 8, elf.ELFCLASS64: 32}[im.header.Class]
	for _, s := range im.sections {
		if s.Type != elf.SHT_REL && s.Type != elf.SHT_RELA || s.Entsize < 2*word || int(s.Info) >= len(im.sections) || im.sections[s.Info].Flags&elf.SHF_ALLOC == 0 {
			continue
		}
		for at := s.Offset; at < s.Offset+s.Size; at += s.Entsize {
			if i := im.wordIn(at+word) >> symbolShift; i > 0 && i <= uint64(len(im.symbols)) {
				visit(im.wordIn(at), im.symbols[i-1])
			}
		}
	}
}
