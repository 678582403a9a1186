package ldwrapper

import (
	"cmp"
	"debug/elf"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"aegis/internal/observed"
	"aegis/internal/record"
)

// A heapKind is one of the runtime's maps of blocks, as in its records.h.
type heapKind int

const (
	processHeap heapKind = iota
	bundledHeap
	namedHeap
	heapKinds
)

// A family is an allocator that the link wraps, or the system's functions in a static program.
// The runtime finds those of shared libraries by itself, when the image is loaded.
type family struct {
	title     string
	heap      heapKind
	functions []observed.Function
	unseen    observed.Unseen
	unchecked string // why its blocks have no bounds, if they have none
}

const systemTitle = "mmap"

// sanitizerMark is defined by every sanitizer that has an allocator.
const sanitizerMark = "__sanitizer_get_allocated_size"

// function returns a function that --wrap can act on, or nil. A linker makes a hidden symbol local.
func (im *image) function(name string) *elf.Symbol {
	i := slices.IndexFunc(im.symbols, func(s elf.Symbol) bool {
		plain, _, _ := strings.Cut(s.Name, "@")
		return plain == name && elf.ST_TYPE(s.Info) != elf.STT_OBJECT && (s.Section != elf.SHN_UNDEF || elf.ST_BIND(s.Info) != elf.STB_WEAK)
	})
	if i < 0 {
		return nil
	}
	return &im.symbols[i]
}

// defines reports whether a global function of that name is in the image, and not only a static one.
func (l *protectedLink) defines(probe *image, name string) bool {
	symbol := probe.function(name)
	return symbol != nil && symbol.Section != elf.SHN_UNDEF && (elf.ST_BIND(symbol.Info) != elf.STB_LOCAL || l.inputs.providerOf(name) != nil)
}

func (l *protectedLink) imports(probe *image, name string) bool {
	symbol := probe.function(name)
	return symbol != nil && symbol.Section == elf.SHN_UNDEF
}

// hasOwnMalloc reports whether the image has a malloc that is not the C library's.
func (l *protectedLink) hasOwnMalloc(probe *image) bool {
	return slices.ContainsFunc([]string{"malloc", "free", "calloc", "realloc"}, func(name string) bool {
		if !l.defines(probe, name) || probe.isGlibcs(name) {
			return false
		}
		p := l.inputs.providerOf(name)
		return p == nil || filepath.Base(p.path) != "libc.a"
	})
}

// mallocLibrary returns the shared library, such as jemalloc, that provides the image's malloc.
func (l *protectedLink) mallocLibrary(probe *image) *sharedLibrary {
	i := slices.IndexFunc(l.inputs.libraries, func(lib *sharedLibrary) bool { return lib.isAmong(probe.needed) && lib.replacesMalloc() })
	if i < 0 {
		return nil
	}
	return l.inputs.libraries[i]
}

// findFamilies returns what the link has to wrap.
func (l *protectedLink) findFamilies(probe *image) []family {
	var families []family
	// If a library exports its malloc, the process may be using it, and the runtime sees that at load.
	hasOwn := l.hasOwnMalloc(probe) && (!l.line.shared || findDefined(probe.exported, "malloc") == nil)
	if hasOwn {
		families = append(families, l.ownMalloc(probe))
	}
	for _, prefix := range observed.Prefixes {
		isImported := l.imports(probe, prefix+"malloc") && l.mallocLibrary(probe) == nil
		if !isImported && !l.defines(probe, prefix+"malloc") {
			continue
		}
		f := family{title: prefix + "malloc", heap: bundledHeap, functions: l.present(probe, observed.WithPrefix(prefix), isImported)}
		if p := l.inputs.providerOf(f.title); hasOwn && p != nil && p == l.inputs.providerOf("malloc") {
			families[0].functions = append(families[0].functions, f.functions...)
		} else {
			families = append(families, f)
		}
	}
	families = append(families, l.namedFamilies(probe, families)...)
	for i := range families {
		l.assess(&families[i], families, probe)
	}
	if len(probe.needed) == 0 && !l.line.shared {
		system := family{title: systemTitle, functions: l.present(probe, observed.System, false)}
		// No record of memory depends on these.
		system.functions = slices.DeleteFunc(system.functions, func(f observed.Function) bool {
			return (f.Call == observed.Redirect || f.Call == observed.Reopen) && l.isWrappedByUser(f)
		})
		if !slices.ContainsFunc(system.functions, l.isWrappedByUser) {
			families = append(families, system)
		}
	}
	return slices.DeleteFunc(families, func(f family) bool { return len(f.functions) == 0 && f.unchecked == "" })
}

func (l *protectedLink) isWrappedByUser(f observed.Function) bool {
	return slices.Contains(l.line.wrapped, f.Name)
}

// present keeps the functions that the image has, along with the companions that they need.
func (l *protectedLink) present(probe *image, functions []observed.Function, orImports bool) []observed.Function {
	has := func(name string) bool { return l.defines(probe, name) || orImports && l.imports(probe, name) }
	var kept []observed.Function
	for _, f := range functions {
		if !has(f.Name) {
			continue
		}
		// What an allocator's library has need not be imported yet, and the C library's shmctl and fileno need not be linked.
		hasAllocate, hasRelease := f.Allocate == "" || orImports || has(f.Allocate), f.Release == "" || orImports || has(f.Release)
		if f.Call != observed.Attach && f.Call != observed.Reopen && !has(f.Measure) {
			f.Measure = ""
		}
		if f.Call == observed.Resize && !(hasAllocate && hasRelease) {
			f.Allocate, f.Release = "", ""
		} else if !hasAllocate || !hasRelease {
			continue
		}
		kept = append(kept, f)
	}
	return kept
}

func (l *protectedLink) ownMalloc(probe *image) family {
	f := family{title: "the program's own malloc", heap: processHeap}
	if l.line.shared {
		f.title, f.heap = "the library's own malloc", bundledHeap
	}
	if probe.function(sanitizerMark) != nil {
		f.title = "the sanitizer's malloc"
	}
	home := l.inputs.providerOf("malloc")
	for _, function := range l.present(probe, slices.Concat(observed.Standard, observed.Operators()), false) {
		p := l.inputs.providerOf(function.Name)
		isBeside := p != nil && home != nil && (p.path == home.path || strings.HasPrefix(filepath.Base(p.path), "libclang_rt."))
		// Another file's strdup or operator new calls malloc as any caller does.
		if !isBeside && (function.Call == observed.Duplicate || strings.HasPrefix(function.Name, "_Z")) {
			continue
		}
		// A wrapper, unlike a shim, can let an exception pass.
		if function.Call == observed.New {
			function.Call, function.Allocate = observed.Allocate, ""
		}
		f.functions = append(f.functions, function)
	}
	return f
}

// namedFamilies returns the heaps of the policies that the objects were compiled under. One that is
// absent may be a board's, in a build of host tests.
func (l *protectedLink) namedFamilies(probe *image, others []family) []family {
	var families []family
	taken := func(name string) bool {
		return slices.Contains(mallocFamily, name) || slices.ContainsFunc(slices.Concat(others, families), func(f family) bool { return f.has(name) })
	}
	for _, h := range probe.heaps {
		if taken(h.Allocate) {
			continue
		}
		if !isIdentifier(h.Allocate) || !isIdentifier(h.Free) || !l.defines(probe, h.Allocate) && !l.imports(probe, h.Allocate) {
			l.warn(fmt.Sprintf("`heaps` names %s, but the link has no such global function", h.Allocate))
			continue
		}
		rows := []observed.Function{{Name: h.Allocate, Call: observed.Allocate, Size: h.Size, Count: h.Count}}
		if !taken(h.Free) {
			rows = append(rows, observed.Function{Name: h.Free, Call: observed.Release, Block: cmp.Or(h.Block, 1), Signature: 1})
		}
		families = append(families, family{title: h.Allocate, heap: namedHeap, functions: l.present(probe, rows, true)})
	}
	return families
}

// isIdentifier keeps a name from an object's record from being more than a name in our C.
func isIdentifier(name string) bool {
	return name != "" && !strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '_' && r != '$' })
}

func (f family) has(name string) bool {
	return slices.ContainsFunc(f.functions, func(function observed.Function) bool { return function.Name == name })
}

// assess finds the calls that --wrap cannot act on: those within the object that defines the allocator.
// A family is wrapped whole or not at all, since a free that is not seen leaves a stale record.
func (l *protectedLink) assess(f *family, all []family, probe *image) {
	if i := slices.IndexFunc(f.functions, l.isWrappedByUser); i >= 0 {
		f.unchecked, f.functions = "the link has its own --wrap="+f.functions[i].Name, nil
		return
	}
	if len(f.functions) == 0 {
		return
	}
	first := f.functions[0].Name
	p := l.inputs.providerOf(first)
	switch {
	case l.imports(probe, first), probe.function(sanitizerMark) != nil && f.heap == processHeap:
		f.unseen = observed.Allocations
		return
	case p == nil:
		f.unchecked, f.functions = "link-time optimisation hides its calls; compile the file that defines "+first+" with -fno-lto", nil
		return
	}
	for _, name := range l.inputs.entrances(p) {
		calls := observed.Guess(name)
		if name == "main" {
			calls = observed.Allocations | observed.Frees
		}
		if slices.ContainsFunc(all, func(other family) bool { return other.has(name) }) || p.routesOwnCalls {
			continue
		}
		// The policy has named the one function that frees.
		if f.unseen |= calls; f.heap == namedHeap {
			f.unseen &^= observed.Frees
		} else if calls&observed.Frees != 0 {
			f.unchecked = fmt.Sprintf("%s is in the same file as %s, and may free blocks unseen; move it to another", name, first)
			f.functions = nil
			return
		}
	}
}

func (f family) memory() record.Memory {
	if f.unchecked != "" {
		return record.Memory{Kind: "heap", Bounds: "none", Detail: f.title + ": " + f.unchecked}
	}
	detail := f.title + ", observed through the link's wrappers"
	if f.unseen != 0 {
		detail += "; blocks that its other functions hand out have no bounds"
	}
	return record.Memory{Kind: "heap", Bounds: "exact", Detail: detail}
}
