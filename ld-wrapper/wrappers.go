package ldwrapper

import (
	"debug/elf"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"aegis/internal/firmware"
	"aegis/internal/observed"
	"aegis/toolchain/runtime"
)

// wrapperShapes are the macros in the runtime's observe/wrappers.h for the calls that have one of their own.
var wrapperShapes = map[observed.Call]string{observed.Malloc: "WRAP_MALLOC", observed.Free: "WRAP_FREE", observed.Syscall: "WRAP_SYSCALL"}

func wrappedNames(families []family) []string {
	var names []string
	for _, f := range families {
		for _, function := range f.functions {
			names = append(names, function.Name)
		}
	}
	return names
}

// wrapOptions has the linker send calls to the wrappers. Those come after the user's archives, so -u must take the members out.
func wrapOptions(probe *image, names []string) []string {
	var options []string
	for _, name := range names {
		options = append(options, "--wrap="+name)
		if probe.function(name).Section != elf.SHN_UNDEF {
			options = append(options, "-u", name)
		}
	}
	return append(options, redirectWrapped(probe, names)...)
}

// wrappersAsC defines the wrappers, and the table through which the runtime learns of them.
func (l *protectedLink) wrappersAsC(probe *image, families []family) string {
	names := wrappedNames(families)
	if len(names) == 0 {
		return ""
	}
	var declarations, rows, definitions strings.Builder
	var reals []string
	real := func(name string) string {
		if name == "" {
			return "0"
		}
		if !slices.Contains(reals, name) {
			symbol := name
			if slices.Contains(names, name) {
				symbol = "__real_" + name
			}
			fmt.Fprintf(&declarations, "REAL(%d, %s)\n", len(reals), strconv.Quote(symbol))
			reals = append(reals, name)
		}
		return fmt.Sprint("real_", slices.Index(reals, name))
	}
	var unseen [heapKinds]observed.Unseen
	isSanitized, row := probe.function(sanitizerMark) != nil, 0
	for _, family := range families {
		unseen[family.heap] |= family.unseen
		for _, f := range family.functions {
			// Nothing says whether this realloc calls free.
			if f.Call == observed.Resize {
				f.Signature = 0
			}
			shared := "0"
			if slices.ContainsFunc(probe.exported, func(s elf.Symbol) bool { return s.Name == f.Name }) {
				shared = strconv.Quote(f.Name)
			}
			isPadded := !isSanitized || family.heap != processHeap
			fmt.Fprintf(&rows, "    {{%s, %s, %s, %s, %s, %d, %d, %d, %d, %d, %d, %t}, %s, shim_%d},\n", real(f.Name), real(f.Allocate), real(f.Release),
				real(f.Measure), f.Call, f.Size, f.Count, f.Block, f.Alignment, f.Signature, family.heap, isPadded, shared, row)
			wrapper := strconv.Quote("__wrap_" + f.Name)
			fmt.Fprintf(&declarations, "SHIM(%d, %s)\n", row, wrapper)
			shape, ok := wrapperShapes[f.Call]
			if !ok {
				shape = "WRAP"
			}
			fmt.Fprintf(&definitions, "%s(%d)\nALSO_CALLED(%[2]d, %s, %s)\n", shape, row, strconv.Quote(firmware.CallPrefix+f.Name), wrapper)
			row++
		}
	}
	return fmt.Sprintf("%s%sstatic struct wrapper rows[] = {\n%s};\n%sconst struct wrapped __aegis_wrapped = {%d, {%d, %d, %d}, %t, %t, rows};\n",
		runtime.Wrappers(), &declarations, &rows, &definitions, row, unseen[processHeap], unseen[bundledHeap], unseen[namedHeap], !l.line.shared, isSanitized)
}
