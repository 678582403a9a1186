package ldwrapper

import (
	"cmp"
	"debug/elf"
	"fmt"
	"slices"
)

// An allocatorRow describes a function that allocates, frees or does both, by the numbers of its
// arguments. They count from 1, and 0 is none.
type allocatorRow struct {
	name              string
	size, count, free int
}

type allocatorFamily struct {
	rows  []allocatorRow
	arity int // how many arguments to pass on, or 0 if the last that a row names is its last
}

// maxArity is the number of arguments that go in registers on every target.
const maxArity = 4

// allocatorFamilies are wrapped whole or not at all, since a free that the runtime does not see
// leaves a stale record.
var allocatorFamilies = []allocatorFamily{
	{rows: []allocatorRow{
		{"malloc", 1, 0, 0}, {"calloc", 2, 1, 0}, {"realloc", 2, 0, 1}, {"free", 0, 0, 1}, {"cfree", 0, 0, 1},
		{"memalign", 2, 0, 0}, {"aligned_alloc", 2, 0, 0},
		// newlib's own functions call these.
		{"_malloc_r", 2, 0, 0}, {"_calloc_r", 3, 2, 0}, {"_realloc_r", 3, 0, 2}, {"_free_r", 0, 0, 2}, {"_memalign_r", 3, 0, 0},
	}},
	{rows: []allocatorRow{{"pvPortMalloc", 1, 0, 0}, {"pvPortCalloc", 2, 1, 0}, {"vPortFree", 0, 0, 1}}}, // FreeRTOS
}

// wrapper returns a use of a macro in the runtime's wrappers.h, where the arguments are a1 to a4.
func (r allocatorRow) wrapper(arity int) string {
	switch {
	case r.size == 0:
		return fmt.Sprintf("WRAP_FREE(%s, %d, a%d)\n", r.name, arity, r.free)
	case r.free != 0:
		return fmt.Sprintf("WRAP_RESIZE(%s, %d, a%d, a%d)\n", r.name, arity, r.free, r.size)
	case r.count != 0:
		return fmt.Sprintf("WRAP_ARRAY(%s, %d, a%d, a%d)\n", r.name, arity, r.count, r.size)
	}
	return fmt.Sprintf("WRAP_ALLOCATE(%s, %d, a%d)\n", r.name, arity, r.size)
}

// wrapFunctions has the runtime see the allocators and longjmp of an image, and returns their names.
// Nothing is wrapped unless the image looks bounds up by address.
func (l *firmwareLink) wrapFunctions(probe *image) (wrapped []string) {
	wrap := func(name, code string) {
		symbol := findDefined(probe.symbols, name)
		if symbol != nil && elf.ST_TYPE(symbol.Info) != elf.STT_OBJECT && !slices.Contains(wrapped, name) && !slices.Contains(l.line.wrapped, name) {
			wrapped, l.options, l.wrappers = append(wrapped, name), append(l.options, "--wrap="+name), l.wrappers+code
		}
	}
	if findDefined(probe.symbols, "__aegis_find") == nil {
		return nil
	}
	if findDefined(probe.symbols, "__aegis_enter_frame") != nil {
		wrap("longjmp", "WRAP_LONGJMP\n")
	}
	for _, family := range l.families() {
		if i := slices.IndexFunc(family.rows, func(row allocatorRow) bool { return slices.Contains(l.line.wrapped, row.name) }); i >= 0 {
			l.warnings = append(l.warnings, fmt.Sprintf("the link has its own --wrap=%s, so a block from %s loses its bounds once its pointer is stored",
				family.rows[i].name, family.rows[0].name))
			continue
		}
		for _, row := range family.rows {
			wrap(row.name, row.wrapper(cmp.Or(family.arity, max(row.size, row.count, row.free))))
		}
	}
	if slices.Contains(wrapped, "malloc") {
		wrap("malloc_usable_size", "WRAP_USABLE_SIZE\n")
	}
	return wrapped
}

// families returns the policy's heaps, then the built-in ones.
func (l *firmwareLink) families() []allocatorFamily {
	var declared []allocatorFamily
	for _, h := range l.record.Heaps {
		declared = append(declared, allocatorFamily{[]allocatorRow{{h.Allocate, h.Size, h.Count, 0}, {h.Free, 0, 0, cmp.Or(h.Block, 1)}}, maxArity})
	}
	return append(declared, allocatorFamilies...)
}
