package ldwrapper

import (
	"debug/elf"
	"slices"

	"aegis/internal/record"
)

// memory says, for `aegis report`, which kinds of memory will have bounds.
func (l *protectedLink) memory() []record.Memory {
	if l.probed == nil {
		return nil
	}
	rows := l.heapMemory()
	add := func(kind, bounds, detail string) {
		rows = append(rows, record.Memory{Kind: kind, Bounds: bounds, Detail: detail})
	}
	add("globals", "exact", "those with a symbol, in the images that Aegis linked")
	add("locals", "exact", "those of protected functions")
	add("thread-locals", "exact", "this image's, in the running thread")
	isStatic := len(l.probed.needed) == 0 && !l.line.shared
	if !isStatic {
		add("globals", "coarse", "other images', by symbol, or by section where they are stripped")
	}
	switch {
	case l.probed.header.Machine == elf.EM_ARM:
		add("legacy-frames", "none", "32-bit ARM has no DWARF unwind tables")
	case !slices.ContainsFunc(l.probed.segments, func(s elf.ProgHeader) bool { return s.Type == elf.PT_GNU_EH_FRAME }):
		add("legacy-frames", "none", "the link has no --eh-frame-hdr")
	default:
		add("legacy-frames", "coarse", "the frame, in the running thread, as far as unwind tables lead")
	}
	switch {
	case l.line.shared:
		add("mappings", "at-load", "whole pages, for those made after the library is loaded")
	case isStatic && l.probed.function("mmap") != nil && !slices.Contains(wrappedNames(l.families), "mmap"):
		add("mappings", "none", "the link has its own --wrap for one of their functions")
	default:
		add("mappings", "coarse", "whole pages")
	}
	add("arguments", "coarse", "reads end with the string")
	return rows
}

func (l *protectedLink) heapMemory() []record.Memory {
	var rows []record.Memory
	hasOwn := false
	for _, f := range l.families {
		if f.title != systemTitle {
			rows, hasOwn = append(rows, f.memory()), hasOwn || f.heap == processHeap
		}
	}
	process := record.Memory{Kind: "heap", Bounds: "at-load"}
	switch library := l.mallocLibrary(l.probed); {
	case hasOwn:
		return rows
	case l.allocator:
		process.Bounds, process.Detail = "exact", "Aegis's allocator"
	case l.line.shared:
		process.Detail = "the process's malloc, observed from when the library is loaded; after dlopen, earlier blocks may have no bounds"
	case library != nil:
		process.Detail = "the malloc of " + library.soname + ", observed from the start"
	default:
		process.Detail = "the C library's malloc, observed from the start, since a version script hides Aegis's"
	}
	return append([]record.Memory{process}, rows...)
}
