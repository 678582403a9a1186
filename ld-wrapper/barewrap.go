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

// allocatorFamilies are wrapped whole or not at all, since a free that the runtime does not see
// leaves a stale record.
var allocatorFamilies = [][]allocatorRow{
	{
		{"malloc", 1, 0, 0}, {"calloc", 2, 1, 0}, {"realloc", 2, 0, 1}, {"free", 0, 0, 1}, {"cfree", 0, 0, 1},
		{"memalign", 2, 0, 0}, {"aligned_alloc", 2, 0, 0},
		// newlib's own functions call these.
		{"_malloc_r", 2, 0, 0}, {"_calloc_r", 3, 2, 0}, {"_realloc_r", 3, 0, 2}, {"_free_r", 0, 0, 2}, {"_memalign_r", 3, 0, 0},
	},
	{{"pvPortMalloc", 1, 0, 0}, {"pvPortCalloc", 2, 1, 0}, {"vPortFree", 0, 0, 1}}, // FreeRTOS
}

// The wrappers as C. The runtime's blocks.c and frames.c have the functions that they call.
const (
	wrapperPrelude = `typedef __UINTPTR_TYPE__ word;
word __aegis_allocate(word, word, word, word, void (*)(void), word), __aegis_usable_size(word, void (*)(void));
void __aegis_before_longjmp(word);
`
	allocatorWrapper = `void __real_%[1]s(void);
word __wrap_%[1]s(word a, word b, word c, word d) { return __aegis_allocate(a, b, c, d, __real_%[1]s, 0x%[2]d%[3]d%[4]d); }
`
	usableSizeWrapper = `void __real_malloc_usable_size(void);
word __wrap_malloc_usable_size(word block) { return __aegis_usable_size(block, __real_malloc_usable_size); }
`
	longjmpWrapper = `void __real_longjmp(word, int);
void __wrap_longjmp(word buffer, int value) { __aegis_before_longjmp(buffer); __real_longjmp(buffer, value); }
`
)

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
	l.wrappers = wrapperPrelude
	if findDefined(probe.symbols, "__aegis_enter_frame") != nil {
		wrap("longjmp", longjmpWrapper)
	}
	for _, family := range l.families() {
		if i := slices.IndexFunc(family, func(row allocatorRow) bool { return slices.Contains(l.line.wrapped, row.name) }); i >= 0 {
			l.warnings = append(l.warnings, fmt.Sprintf("the link has its own --wrap=%s, so a block from %s loses its bounds once its pointer is stored",
				family[i].name, family[0].name))
			continue
		}
		for _, row := range family {
			wrap(row.name, fmt.Sprintf(allocatorWrapper, row.name, row.free, row.count, row.size))
		}
	}
	if slices.Contains(wrapped, "malloc") {
		wrap("malloc_usable_size", usableSizeWrapper)
	}
	return wrapped
}

// families returns the policy's heaps, then the built-in ones.
func (l *firmwareLink) families() [][]allocatorRow {
	var declared [][]allocatorRow
	for _, h := range l.record.Heaps {
		declared = append(declared, []allocatorRow{{h.Allocate, h.Size, h.Count, 0}, {h.Free, 0, 0, cmp.Or(h.Block, 1)}})
	}
	return append(declared, allocatorFamilies...)
}
