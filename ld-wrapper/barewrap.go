package ldwrapper

import (
	"debug/elf"
	"fmt"
	"slices"

	"aegis/internal/firmware"
)

// heapWrapper returns a use of a macro in the runtime's wrappers.h, where the arguments are a1 to a4.
func heapWrapper(f firmware.HeapFunction) string {
	macro, roles := "ALLOCATE", fmt.Sprint("a", f.Size)
	switch {
	case f.Size == 0:
		macro, roles = "FREE", fmt.Sprint("a", f.Free)
	case f.Free != 0:
		macro, roles = "RESIZE", fmt.Sprint("a", f.Free, ", ", roles)
	case f.Count != 0:
		macro, roles = "ARRAY", fmt.Sprint("a", f.Count, ", ", roles)
	}
	return fmt.Sprintf("WRAP_%s(%s, %d, %s)\nALSO_CALLED(%[2]s, %[5]q)\n", macro, f.Name, f.Arity, roles, firmware.CallPrefix+f.Name)
}

// wrapFunctions has the runtime see the allocators and longjmp of an image, and returns their names.
// Nothing is wrapped unless the image looks bounds up by address.
func (l *firmwareLink) wrapFunctions(probe *image) (wrapped []string) {
	wrap := func(name, code string) {
		symbol := findDefined(probe.symbols, name)
		// A linker makes a hidden symbol local.
		isFunction := symbol != nil && elf.ST_TYPE(symbol.Info) != elf.STT_OBJECT &&
			(elf.ST_BIND(symbol.Info) != elf.STB_LOCAL || elf.ST_VISIBILITY(symbol.Other) != elf.STV_DEFAULT)
		if isFunction && !slices.Contains(wrapped, name) && !slices.Contains(l.line.wrapped, name) {
			wrapped, l.options, l.wrappers = append(wrapped, name), append(l.options, "--wrap="+name), l.wrappers+code
		}
	}
	if findDefined(probe.symbols, "__aegis_find") == nil {
		return nil
	}
	if findDefined(probe.symbols, "__aegis_enter_frame") != nil {
		wrap("longjmp", "WRAP_LONGJMP\n")
	}
	for _, family := range l.record.Families() {
		if i := slices.IndexFunc(family, func(f firmware.HeapFunction) bool { return slices.Contains(l.line.wrapped, f.Name) }); i >= 0 {
			l.warnings = append(l.warnings, fmt.Sprintf("the link has its own --wrap=%s, so a block from %s loses its bounds once its pointer is stored",
				family[i].Name, family[0].Name))
			continue
		}
		for _, f := range family {
			wrap(f.Name, heapWrapper(f))
		}
	}
	if slices.Contains(wrapped, "malloc") {
		wrap("malloc_usable_size", "WRAP_USABLE_SIZE\n")
	}
	return wrapped
}
