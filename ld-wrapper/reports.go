package ldwrapper

import (
	"cmp"
	"debug/elf"
	"fmt"
	"os"
	"slices"
	"strings"

	"aegis/internal/lazy"
)

// runtimeFile matches the file symbols of the runtime's objects.
var runtimeFile = lazy.Regexp(`^aegis-(base|map|report|heap|observe|check|entry|libc|sealed)-\w+\.c$`)

// findRuntimeCode returns the stretches of an image that hold only the runtime's functions. With them, a backtrace
// begins at the user's own code even after the symbols have been stripped.
func findRuntimeCode(im *image) []extent {
	type function struct {
		extent
		isOurs bool
	}
	var functions []function
	hasAllocator, inRuntime := findDefined(im.symbols, "__aegis_allocate") != nil, false
	for _, s := range im.symbols {
		switch kind := elf.ST_TYPE(s.Info); {
		case kind == elf.STT_FILE:
			inRuntime = runtimeFile().MatchString(s.Name)
		case kind == elf.STT_FUNC && s.Size > 0 && im.sectionOf(s) != nil:
			// A linker puts the hidden symbols that it has made local after those of some file.
			isStatic := elf.ST_BIND(s.Info) == elf.STB_LOCAL && elf.ST_VISIBILITY(s.Other) == elf.STV_DEFAULT
			isOurs := strings.HasPrefix(s.Name, "__aegis_") || isStatic && inRuntime || hasAllocator && slices.Contains(mallocFamily, s.Name)
			start := s.Value
			if im.header.Machine == elf.EM_ARM {
				start &^= 1 // Thumb's mark
			}
			functions = append(functions, function{extent{start: start, end: start + s.Size}, isOurs})
		}
	}
	slices.SortFunc(functions, func(a, b function) int { return cmp.Compare(a.start, b.start) })
	var stretches []extent
	for i, isOpen := 0, false; i < len(functions); {
		f, isOurs := functions[i].extent, false
		for ; i < len(functions) && functions[i].start == f.start; i++ {
			isOurs = isOurs || functions[i].isOurs
		}
		// Code without a symbol may lie in a gap that is wider than any padding.
		const padding = 64
		if last := len(stretches) - 1; isOurs && isOpen && f.start <= stretches[last].end+padding {
			stretches[last].end = max(stretches[last].end, f.end)
		} else if isOurs {
			stretches = append(stretches, f)
		}
		isOpen = isOurs
	}
	return stretches
}

// reportOptionsIn returns each report_options that the objects were compiled under, in their order.
func reportOptionsIn(records []byte) []string {
	var all []string
	for _, o := range objectsIn(records, "report_options") {
		if o.ReportOptions != "" && !slices.Contains(all, o.ReportOptions) {
			all = append(all, o.ReportOptions)
		}
	}
	return all
}

// chooseReportOptions takes those of the first object, since a process has one log.
func (l *protectedLink) chooseReportOptions(probe *image) {
	all := reportOptionsIn(probe.records)
	if len(all) == 0 {
		return
	}
	l.defaults = fmt.Sprintf("__attribute__((visibility(\"hidden\"))) const char __aegis_default_options[] = %s;\n", cString([]byte(all[0])))
	if len(all) > 1 {
		fmt.Fprintf(os.Stderr, "aegis: warning: the objects' policies differ in report_options; %q is used, and %q is not\n", all[0], all[1])
	}
}
