package policy

import (
	"cmp"
	"slices"
)

// maxHeapArgument is how many arguments the runtime passes on to an allocator.
const maxHeapArgument = 4

func (h *Heap) fields() []field {
	argument := func(to *int) reader { return number(to, 1, maxHeapArgument, "an argument's number, from 1 to 4") }
	return []field{
		{"allocate", required, identifier(&h.Allocate)},
		{"free", required, identifier(&h.Free)},
		{"size", required, argument(&h.Size)},
		{"count", optional, argument(&h.Count)},
		{"block", optional, argument(&h.Block)},
	}
}

// readWindows refuses windows that overlap, since a pointer is bounded by the one that it is in.
func (f *Firmware) readWindows(key string, n *node) error {
	type placed struct {
		Window
		line int
	}
	var all []placed
	if err := list(&all, func(key string, n *node) (placed, error) {
		w, err := readWindow(key, n)
		f.PhysicalMemory = append(f.PhysicalMemory, w)
		return placed{w, n.line}, err
	})(key, n); err != nil {
		return err
	}
	slices.SortStableFunc(all, func(a, b placed) int { return cmp.Compare(a.Base, b.Base) })
	for i := 1; i < len(all); i++ {
		if low, high := all[i-1], all[i]; high.Base-low.Base < low.Size {
			return errorAt(max(low.line, high.line), "the windows %q and %q overlap; make them one, or shorten %[1]q", low.Name, high.Name)
		}
	}
	return nil
}
