package firmware

import "cmp"

// A HeapFunction allocates, frees or does both. Its numbers are those of arguments, counted from 1;
// 0 is none. Arity is how many arguments its wrapper passes on.
type HeapFunction struct {
	Name                     string
	Arity, Size, Count, Free int
}

// maxArity is the number of arguments that go in registers on every target.
const maxArity = 4

// CallPrefix begins the weak alias by which a file calls a heap function of its own. --wrap does not
// act on such a call, so the link gives the alias to the wrapper.
const CallPrefix = "__aegis_call."

// Families returns the policy's heaps, then the built-in ones. A family is wrapped whole or not at
// all, since a free that the runtime does not see leaves a stale record.
func (o Options) Families() [][]HeapFunction {
	var families [][]HeapFunction
	for _, h := range o.Heaps {
		families = append(families, []HeapFunction{{h.Allocate, maxArity, h.Size, h.Count, 0}, {h.Free, maxArity, 0, 0, cmp.Or(h.Block, 1)}})
	}
	return append(families, []HeapFunction{
		{"malloc", 1, 1, 0, 0}, {"calloc", 2, 2, 1, 0}, {"realloc", 2, 2, 0, 1}, {"free", 1, 0, 0, 1}, {"cfree", 1, 0, 0, 1},
		{"memalign", 2, 2, 0, 0}, {"aligned_alloc", 2, 2, 0, 0},
		// newlib's own functions call these.
		{"_malloc_r", 2, 2, 0, 0}, {"_calloc_r", 3, 3, 2, 0}, {"_realloc_r", 3, 3, 0, 2}, {"_free_r", 2, 0, 0, 2}, {"_memalign_r", 3, 3, 0, 0},
	}, []HeapFunction{
		{"pvPortMalloc", 1, 1, 0, 0}, {"pvPortCalloc", 2, 2, 1, 0}, {"vPortFree", 1, 0, 0, 1}, // FreeRTOS
	})
}

// HeapFunctions returns the names in all families.
func (o Options) HeapFunctions() []string {
	var names []string
	for _, family := range o.Families() {
		for _, f := range family {
			names = append(names, f.Name)
		}
	}
	return names
}
