package toolchain

import (
	"bytes"
	"slices"

	"aegis/internal/firmware"
	"aegis/internal/observed"
	"aegis/policy"
	"aegis/toolchain/llvmir"
)

func firmwareOptions(f policy.Firmware) firmware.Options {
	o := firmware.Options{Compact: f.Reports == "compact"}
	for _, w := range f.PhysicalMemory {
		o.Windows = append(o.Windows, firmware.Window(w))
	}
	for _, h := range f.Heaps {
		o.Heaps = append(o.Heaps, firmware.Heap(h))
	}
	return o
}

// heapFunctions returns the functions whose calls the runtime has to see, and which must not be inlined.
func (u Unit) heapFunctions(ir []byte, outline *llvmir.Outline) []string {
	_, rest, _ := bytes.Cut(ir, []byte("\ntarget triple = \""))
	if triple, _, _ := bytes.Cut(rest, []byte(`"`)); firmware.IsBare(string(triple)) {
		return firmwareOptions(u.Firmware).HeapFunctions()
	}
	var names []string
	if outline != nil {
		names = observed.Defined(func(name string) bool {
			return slices.ContainsFunc(outline.Functions, func(g *llvmir.Global) bool { return g.Name == name && outline.Defines(g) })
		})
	}
	for _, h := range u.Firmware.Heaps {
		names = append(names, h.Allocate, h.Free)
	}
	return names
}
