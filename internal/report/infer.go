package report

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"io"
	"slices"
	"strings"

	"aegis/internal/firmware"
	"aegis/internal/observed"
	"aegis/internal/record"
)

// What follows is worked out for binaries whose records do not say it.

// lostHeap is in each warning that the first links gave for an allocator that they could not observe.
var lostHeap = []string{"has its own malloc", "hides Aegis's malloc", "has its own --wrap="}

// firstRuntime is what the first release bounded, apart from the heap.
var firstRuntime = []record.Memory{
	{Kind: "globals", Bounds: "exact", Detail: "those of protected files, and others if Aegis did the link"},
	{Kind: "locals", Bounds: "exact", Detail: "those of protected functions"},
	{Kind: "legacy-frames", Bounds: "none"}, {Kind: "mappings", Bounds: "none"}, {Kind: "arguments", Bounds: "none"},
}

// inferMemory describes a program or library whose link recorded no memory.
func inferMemory(file *elf.File, r records) []record.Memory {
	isOld := areFirstFormat(r.objects)
	bounds, detail := inferHeap(file, r, isOld)
	rows := []record.Memory{{Kind: "heap", Bounds: bounds, Detail: detail}}
	if isOld && file.Section(firmware.RecordSection) == nil {
		rows = append(rows, firstRuntime...)
	}
	return rows
}

func inferHeap(file *elf.File, r records, isOld bool) (bounds, detail string) {
	for _, warning := range r.Warnings {
		if slices.ContainsFunc(lostHeap, func(text string) bool { return strings.Contains(warning, text) }) {
			reason, _, _ := strings.Cut(warning, ":")
			return "none", reason
		}
	}
	symbols, _ := file.Symbols()
	dynamic, _ := file.DynamicSymbols()
	symbols = append(symbols, dynamic...)
	binding := func(name string) (elf.SymBind, bool) {
		if i := slices.IndexFunc(symbols, func(s elf.Symbol) bool { return s.Name == name && s.Section != elf.SHN_UNDEF }); i >= 0 {
			return elf.ST_BIND(symbols[i].Info), true
		}
		return 0, false
	}
	// Aegis's whole family is weak, so that a program's own malloc replaces it though the rest is linked in.
	malloc, hasMalloc := binding("malloc")
	free, _ := binding("free")
	_, hasAllocator := binding("__aegis_reallocate")
	// Stripping leaves the names that protected code uses.
	bundled := slices.IndexFunc(observed.Prefixes, func(prefix string) bool {
		_, isDefined := binding(prefix + "malloc")
		isImported := slices.ContainsFunc(dynamic, func(s elf.Symbol) bool { return s.Name == prefix+"malloc" })
		return isDefined || !isImported && slices.ContainsFunc(r.objects, func(o record.Object) bool { return o.Signatures[prefix+"malloc"] != "" })
	})
	switch {
	case file.Section(firmware.RecordSection) != nil:
		return "exact", "malloc, FreeRTOS's allocator and the policy's heaps, wrapped by the link"
	case isLibrary(file) && isOld:
		return "none", "the library was built by an older Aegis, and has heap bounds only in a program that Aegis linked"
	case bundled >= 0:
		return "none", "it has its own " + observed.Prefixes[bundled] + "malloc, which only a link by Aegis observes"
	case isLibrary(file) && hasMalloc:
		return "none", "the library has its own malloc, which only a link by Aegis observes"
	case isLibrary(file) && observesAtLoad(file):
		return "at-load", "the host's allocator is observed when the library is loaded"
	case isLibrary(file):
		return "none", "the library lacks a runtime that observes the host's allocator"
	case malloc == elf.STB_GLOBAL:
		return "none", "the program has its own malloc"
	case hasAllocator, malloc == elf.STB_WEAK && free == elf.STB_WEAK:
		return "exact", "Aegis's allocator"
	case hasInterpreter(file) && !hasMalloc:
		return "none", "the program does not use Aegis's allocator, and its link observed no other"
	}
	return "unknown", "it is static and stripped, and another linker linked it"
}

// observesAtLoad reports whether the runtime's note has a version that observes other allocators.
func observesAtLoad(file *elf.File) bool {
	note := file.ByteOrder.(binary.AppendByteOrder).AppendUint32(nil, 3)
	return slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool {
		if p.Type != elf.PT_NOTE {
			return false
		}
		notes, _ := io.ReadAll(p.Open()) // what cannot be read has no note
		return bytes.Contains(notes, append(note, "Aegis\x00"...))
	})
}

func hasInterpreter(file *elf.File) bool {
	return slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP })
}

func isLibrary(file *elf.File) bool {
	flags, _ := file.DynValue(elf.DT_FLAGS_1)
	return file.Type == elf.ET_DYN && !slices.ContainsFunc(flags, func(f uint64) bool { return f&uint64(elf.DF_1_PIE) != 0 }) && !hasInterpreter(file)
}

// isFirstFormat reports whether a record is from before they held the policy's settings.
func isFirstFormat(o record.Object) bool { return o.OnViolation == "" }

func areFirstFormat(objects []record.Object) bool {
	return !slices.ContainsFunc(objects, func(o record.Object) bool { return !isFirstFormat(o) })
}

// siteActions names what bits 2 and 3 of a check's flags mean in an object of the first format.
var siteActions = [...]string{"abort", "trap", "log", ""}

// inferOnViolation reads on_violation from the checks themselves, for each source whose record lacks it.
//
// Such an object describes its checks by places of three words: the distances to the names of a file
// and a function, and a line plus the flags. Other data can look the same by chance, so the majority decides.
func inferOnViolation(file *elf.File, objects []record.Object) map[string]string {
	votes := map[string]*[len(siteActions)]int{}
	functions := map[string]bool{}
	for _, o := range objects {
		if isFirstFormat(o) {
			votes[o.Source] = new([len(siteActions)]int)
			for _, name := range o.Functions {
				functions[name] = true
			}
		}
	}
	for _, section := range file.Sections {
		if len(votes) == 0 || section.Type != elf.SHT_PROGBITS || section.Flags&(elf.SHF_ALLOC|elf.SHF_WRITE) != elf.SHF_ALLOC {
			continue
		}
		data, _ := section.Data()
		text := func(at int) []byte {
			const longest = 4096
			distance := binary.LittleEndian.Uint32(data[at:])
			if distance < 8 || uint64(distance) >= uint64(len(data)-at) {
				return nil
			}
			rest := data[at+int(distance):]
			name, _, _ := bytes.Cut(rest[:min(len(rest), longest)], []byte{0})
			return name
		}
		for at := 0; at+12 <= len(data); at += 4 {
			if flags := data[at+8]; flags&3 == 0 && votes[string(text(at))] != nil && functions[string(text(at+4))] {
				votes[string(text(at))][flags>>2&3]++
			}
		}
	}
	actions := map[string]string{}
	for source, counts := range votes {
		if most := slices.Max(counts[:]); most > 0 {
			actions[source] = siteActions[slices.Index(counts[:], most)]
		}
	}
	return actions
}
