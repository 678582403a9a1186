// Package observed lists the functions through which the runtime watches memory that others manage.
// The runtime's shims and a link's wrappers are both made from this table.
package observed

import (
	"fmt"
	"slices"
	"strings"
)

// A Call is what a function does. Its value is the name in the runtime's function.h.
type Call string

// The kinds of call. Unless a comment says otherwise, the result is the block.
const (
	Malloc        Call = "CALL_MALLOC" // its only argument is the size
	Free          Call = "CALL_FREE"   // its only argument is the block
	Allocate      Call = "CALL_ALLOCATE"
	AllocatePages Call = "CALL_ALLOCATE_PAGES" // rounds the size up to pages
	AllocateInto  Call = "CALL_ALLOCATE_INTO"  // stores the block through its first argument, and returns 0
	New           Call = "CALL_NEW"            // may throw, so a shim first tries the companion that does not
	Duplicate     Call = "CALL_DUPLICATE"      // copies a string; Size is its limit
	Resize        Call = "CALL_RESIZE"
	ResizeInPlace Call = "CALL_RESIZE_IN_PLACE" // returns the new size
	Release       Call = "CALL_RELEASE"
	ReleaseSized  Call = "CALL_RELEASE_SIZED" // is told the size, so a shim calls the companion that is not
	Measure       Call = "CALL_MEASURE"       // returns how much the block can hold

	Map     Call = "CALL_MAP"
	Unmap   Call = "CALL_UNMAP"
	Remap   Call = "CALL_REMAP"
	Attach  Call = "CALL_ATTACH"
	Detach  Call = "CALL_DETACH"
	Prctl   Call = "CALL_PRCTL"
	Syscall Call = "CALL_SYSCALL"
	Unload  Call = "CALL_UNLOAD"

	SetLimit  Call = "CALL_SET_LIMIT"
	SwapLimit Call = "CALL_SWAP_LIMIT"
	LockAll   Call = "CALL_LOCK_ALL"

	Redirect Call = "CALL_REDIRECT" // returns the descriptor that it has replaced
	Reopen   Call = "CALL_REOPEN"   // returns a stream, whose descriptor Measure gives
)

// A Function is a row of the table. Size, Count, Block and Alignment are the numbers of arguments, from 1.
type Function struct {
	Name                          string
	Call                          Call
	Size, Count, Block, Alignment int
	Signature                     int // see struct function
	// Companions in the same allocator. A function is not observed without its Allocate and Release.
	Allocate, Release, Measure string
}

// Standard is the family that the C library has, and that other allocators have with or without a prefix.
var Standard = []Function{
	{Name: "malloc", Call: Malloc, Size: 1},
	{Name: "free", Call: Free, Block: 1, Signature: 1, Release: "free"},
	{Name: "calloc", Call: Allocate, Size: 2, Count: 1},
	{Name: "realloc", Call: Resize, Block: 1, Size: 2, Signature: 1, Allocate: "malloc", Release: "free", Measure: "malloc_usable_size"},
	{Name: "reallocarray", Call: Resize, Block: 1, Count: 2, Size: 3, Allocate: "malloc", Release: "free", Measure: "malloc_usable_size"},
	{Name: "memalign", Call: Allocate, Size: 2},
	{Name: "aligned_alloc", Call: Allocate, Size: 2, Alignment: 1},
	{Name: "posix_memalign", Call: AllocateInto, Size: 3},
	{Name: "valloc", Call: Allocate, Size: 1},
	{Name: "pvalloc", Call: AllocatePages, Size: 1},
	{Name: "cfree", Call: Release, Block: 1, Release: "free"},
	{Name: "free_sized", Call: ReleaseSized, Block: 1, Release: "free"},
	{Name: "free_aligned_sized", Call: ReleaseSized, Block: 1, Release: "free"},
	{Name: "malloc_usable_size", Call: Measure, Block: 1},
	{Name: "strdup", Call: Duplicate, Allocate: "malloc"},
	{Name: "strndup", Call: Duplicate, Size: 2, Allocate: "malloc"},

	// jemalloc
	{Name: "mallocx", Call: Allocate, Size: 1},
	{Name: "rallocx", Call: Resize, Block: 1, Size: 2},
	{Name: "xallocx", Call: ResizeInPlace, Block: 1, Size: 2},
	{Name: "sallocx", Call: Measure, Block: 1},
	{Name: "dallocx", Call: Release, Block: 1, Release: "free"},
	{Name: "sdallocx", Call: ReleaseSized, Block: 1, Release: "free"},

	// tcmalloc and mimalloc have these only with their prefixes.
	{Name: "malloc_size", Call: Measure, Block: 1},
	{Name: "usable_size", Call: Measure, Block: 1},
	{Name: "zalloc", Call: Allocate, Size: 1},
	{Name: "mallocn", Call: Allocate, Size: 2, Count: 1},
	{Name: "malloc_small", Call: Allocate, Size: 1},
	{Name: "malloc_aligned", Call: Allocate, Size: 1},
	{Name: "zalloc_aligned", Call: Allocate, Size: 1},
	{Name: "realloc_aligned", Call: Resize, Block: 1, Size: 2},
	{Name: "free_size", Call: ReleaseSized, Block: 1, Release: "free"},
}

// Prefixes are those under which well-known allocators are bundled.
var Prefixes = []string{"je_", "_rjem_", "jemalloc_", "tc_", "mi_", "dl", "rp", "sn_", "scudo_"}

// WithPrefix returns the standard family under a prefix. The plain functions may call these.
func WithPrefix(prefix string) []Function {
	family := slices.Clone(Standard)
	for i := range family {
		f := &family[i]
		for _, name := range []*string{&f.Name, &f.Allocate, &f.Release, &f.Measure} {
			if *name != "" {
				*name = prefix + *name
			}
		}
		if f.Signature != 0 && prefix != "" {
			f.Signature = 2
		}
	}
	return family
}

// Defined returns the names in each family whose malloc a file defines.
func Defined(defines func(name string) bool) []string {
	var names []string
	for _, prefix := range append([]string{""}, Prefixes...) {
		if defines(prefix + "malloc") {
			for _, f := range Standard {
				names = append(names, prefix+f.Name)
			}
		}
	}
	return names
}

// Operators returns the C++ operators new and delete, for both sizes of size_t.
func Operators() []Function {
	const nothrow, aligned = "RKSt9nothrow_t", "St11align_val_t"
	var list []Function
	for _, op := range [][2]string{{"_Znw", "_ZdlPv"}, {"_Zna", "_ZdaPv"}} {
		for _, alignment := range []string{"", aligned} {
			plain := op[1] + alignment
			release := Function{Name: plain, Call: Release, Block: 1}
			if alignment == "" {
				release.Release = plain
			}
			list = append(list, release, Function{Name: plain + nothrow, Call: Release, Block: 1})
			for _, size := range []string{"m", "j"} {
				name := op[0] + size + alignment
				list = append(list, Function{Name: name, Call: New, Size: 1, Allocate: name + nothrow},
					Function{Name: name + nothrow, Call: Allocate, Size: 1},
					Function{Name: op[1] + size + alignment, Call: ReleaseSized, Block: 1, Release: op[1]})
			}
		}
	}
	return list
}

// System is what the C library offers for mappings, limits, sandboxes, libraries and replacing standard error.
var System = []Function{
	{Name: "mmap", Call: Map}, {Name: "mmap64", Call: Map}, {Name: "munmap", Call: Unmap}, {Name: "mremap", Call: Remap},
	{Name: "shmat", Call: Attach, Measure: "shmctl"}, {Name: "shmdt", Call: Detach},
	{Name: "prctl", Call: Prctl}, {Name: "syscall", Call: Syscall}, {Name: "dlclose", Call: Unload},
	{Name: "setrlimit", Call: SetLimit}, {Name: "setrlimit64", Call: SetLimit},
	{Name: "prlimit", Call: SwapLimit}, {Name: "prlimit64", Call: SwapLimit}, {Name: "mlockall", Call: LockAll},
	{Name: "dup2", Call: Redirect}, {Name: "dup3", Call: Redirect},
	{Name: "freopen", Call: Reopen, Measure: "fileno"}, {Name: "freopen64", Call: Reopen, Measure: "fileno"},
}

// python is what CPython calls through, once for each of two domains. The runtime expects these rows last.
var python = []Function{
	{Name: "(malloc)", Call: Allocate, Size: 2}, {Name: "(calloc)", Call: Allocate, Count: 2, Size: 3},
	{Name: "(realloc)", Call: Resize, Block: 2, Size: 3}, {Name: "(free)", Call: Release, Block: 2},
}

// Unseen says which calls the runtime may miss.
type Unseen int

// The bits of Unseen, as in function.h.
const (
	Allocations Unseen = 1 << iota
	Frees
)

// words tell from its name what an allocator's function that is in no table may do. The first that
// occurs in the name decides, and with none it may allocate.
var words = []struct {
	parts []string
	calls Unseen
}{
	{[]string{"realloc", "recalloc", "rezalloc", "expand", "resize"}, Allocations | Frees},
	{[]string{"free", "dalloc", "dealloc", "delete", "destroy", "_Zd"}, Frees},
	{[]string{"mallctl", "mallopt", "mallinfo", "malloc_stat", "malloc_trim", "malloc_info", "nallocx", "good_size", "MallocExt"}, 0},
	{[]string{"alloc", "dup", "new"}, Allocations},
	{[]string{"stat", "info", "size", "used", "count", "check", "dump", "print", "version", "option", "init", "fork", "collect"}, 0},
}

// Guess returns what a function of an allocator's may do behind the runtime's back.
func Guess(name string) Unseen {
	for _, w := range words {
		if slices.ContainsFunc(w.parts, func(part string) bool { return strings.Contains(name, part) }) {
			return w.calls
		}
	}
	return Allocations
}

// shapes are the macros in shims.c for the calls that have one of their own.
var shapes = map[Call]string{Malloc: "SHIM_MALLOC", Free: "SHIM_FREE", New: "SHIM_NEW", Syscall: "SHIM_SYSCALL"}

// Header returns the runtime's functions.h. tcmalloc's own names are aliases of the plain ones, so they need no rows.
func Header() string {
	var b strings.Builder
	b.WriteString("/* Made from internal/observed. */\n#define EACH_FUNCTION(ROW)")
	for i, f := range slices.Concat(Standard, WithPrefix("mi_"), Operators(), System, python, python) {
		shape, ok := shapes[f.Call]
		switch {
		case ok:
		case f.Name == "calloc", f.Name == "realloc":
			shape = "SHIM_" + strings.ToUpper(f.Name)
		case slices.Contains(System, f):
			shape = "SHIM_SYSTEM"
		default:
			shape = "SHIM_HEAP"
		}
		fmt.Fprintf(&b, " \\\n    ROW(%d, %s, %q, %s, %d, %d, %d, %d, %d, %q, %q, %q)", i, shape, f.Name, f.Call,
			f.Size, f.Count, f.Block, f.Alignment, f.Signature, f.Allocate, f.Release, f.Measure)
	}
	b.WriteString("\n#define TELLING_WORDS")
	for _, w := range words {
		for _, part := range w.parts {
			fmt.Fprintf(&b, " {%q, %d},", part, w.calls)
		}
	}
	return b.String() + "\n"
}
