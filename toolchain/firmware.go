package toolchain

import (
	"aegis/internal/firmware"
	"aegis/policy"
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
