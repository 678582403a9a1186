package ldwrapper

import (
	"debug/elf"
	"encoding/binary"
	"math"
	"slices"
	"sort"
	"strings"

	"aegis/internal/firmware"
)

// The table of a firmware image. struct table in the runtime's bare.h is the other half of its format.
const (
	readOnly = 1 // shares its bit with padded

	// Addresses that the image uses are taken to be in one memory unless they are this far apart.
	memoryGap = 128 << 20
)

// withoutUnseen leaves out the static variables whose addresses are never looked up. A file's local
// symbols follow its file symbol.
func withoutUnseen(symbols []elf.Symbol) []elf.Symbol {
	type local struct {
		file int
		name string
	}
	names, unseen, file := make([]local, len(symbols)), map[local]bool{}, 0
	for i, s := range symbols {
		if elf.ST_TYPE(s.Info) == elf.STT_FILE {
			file++
		}
		names[i] = local{file, s.Name}
		if name, ok := strings.CutPrefix(s.Name, firmware.UnseenPrefix); ok {
			unseen[local{file, name}] = true
		}
	}
	var kept []elf.Symbol
	for i, s := range symbols {
		if !unseen[names[i]] || elf.ST_BIND(s.Info) != elf.STB_LOCAL {
			kept = append(kept, s)
		}
	}
	return kept
}

// objectsOf returns the objects and the markers of an image, less the runtime's own. A pointer to the start of
// one of the walks may be on its way through a whole section.
func (l *firmwareLink) objectsOf(im *bareImage) (objects []extent, markers []marker, walks []extent) {
	plain := *im.image
	plain.sections = slices.Clone(im.sections)
	plain.symbols = slices.DeleteFunc(withoutUnseen(im.symbols), func(s elf.Symbol) bool {
		return strings.HasPrefix(s.Name, "__aegis_") && !strings.HasPrefix(s.Name, objectPrefix) ||
			strings.HasPrefix(s.Name, ".L") || s.Name == "aegis_table" || strings.HasPrefix(s.Name, "aegis_frame")
	})
	// A linker script may call the place for ordinary variables anything. They give it away by their padding.
	for _, s := range plain.symbols {
		if section := plain.sectionOf(s); section != nil && strings.HasPrefix(s.Name, objectPrefix) {
			section.Name = ".data"
		}
	}
	objects, _, markers = collect(&plain)
	objects, walks = l.splitBuffers(im, plain.symbols, objects)
	// Between a pair of markers with no object, such as those of the heap, there is no table.
	var starts []uint64
	for _, s := range plain.symbols {
		if elf.ST_TYPE(s.Info) != elf.STT_FUNC && (s.Size > 0 || strings.HasPrefix(s.Name, objectPrefix)) {
			starts = append(starts, s.Value)
		}
	}
	slices.Sort(starts)
	return slices.DeleteFunc(objects, func(o extent) bool {
		i, _ := slices.BinarySearch(starts, o.start)
		return i == len(starts) || starts[i] >= max(o.end, o.start+1)
	}), markers, walks
}

// loadedExtents returns where the sections of an image are, and where their first contents are kept.
func loadedExtents(im *bareImage) []extent {
	var extents []extent
	for _, s := range im.sections {
		if s.Flags&elf.SHF_ALLOC != 0 && s.Size > 0 {
			extents = append(extents, extent{start: s.Addr, end: s.Addr + s.Size})
		}
	}
	for _, p := range im.segments {
		if p.Type == elf.PT_LOAD && p.Filesz > 0 {
			extents = append(extents, extent{start: p.Paddr, end: p.Paddr + p.Filesz})
		}
	}
	return join(extents, 0)
}

// join sorts extents, and makes one of those that are at most gap apart.
func join(extents []extent, gap uint64) []extent {
	var joined []extent
	for _, next := range merge(extents) {
		if n := len(joined); n > 0 && next.start-joined[n-1].end <= gap {
			joined[n-1].end = next.end
		} else {
			joined = append(joined, next)
		}
	}
	return joined
}

// memories guesses at the flash and RAM of an image. Stacks and heaps often have no section, and
// show only as symbols of the linker script.
func memories(im *bareImage) []extent {
	extents := loadedExtents(im)
	for _, s := range im.symbols {
		if s.Section != elf.SHN_UNDEF && s.Size == 0 && s.Value != 0 && elf.ST_BIND(s.Info) != elf.STB_LOCAL &&
			elf.ST_TYPE(s.Info) == elf.STT_NOTYPE && (im.sectionOf(s) != nil || s.Section == elf.SHN_ABS && isAddressName(s.Name)) {
			extents = append(extents, extent{start: s.Value, end: s.Value})
		}
	}
	return slices.DeleteFunc(join(extents, memoryGap), func(e extent) bool { return e.start == e.end })
}

// isAddressName tells an absolute symbol that marks memory from a size or a peripheral.
func isAddressName(name string) bool {
	name = strings.ToLower(name)
	return !strings.Contains(name, "size") &&
		slices.ContainsFunc([]string{"stack", "heap", "ram"}, func(word string) bool { return strings.Contains(name, word) })
}

func windowExtents(windows []firmware.Window) []extent {
	var extents []extent
	for _, w := range windows {
		extents = append(extents, extent{w.Base, w.Base + w.Size, map[bool]uint32{true: readOnly}[w.ReadOnly]})
	}
	return extents
}

// flashOf returns the code and constants of an image, but for any that are far from the rest.
func flashOf(im *bareImage) extent {
	var fixed []extent
	for _, s := range im.sections {
		if s.Flags&(elf.SHF_ALLOC|elf.SHF_WRITE) == elf.SHF_ALLOC && s.Size > 0 && s.Type != elf.SHT_NOBITS {
			fixed = append(fixed, extent{start: s.Addr, end: s.Addr + s.Size})
		}
	}
	largest := extent{}
	for _, e := range join(fixed, memoryGap) {
		// Where flash and RAM are near each other, it ends before the first variable.
		for _, s := range im.sections {
			if s.Flags&elf.SHF_ALLOC != 0 && s.Type == elf.SHT_NOBITS && s.Flags&elf.SHF_TLS == 0 && s.Addr > e.start {
				e.end = min(e.end, s.Addr)
			}
		}
		if e.end-e.start > largest.end-largest.start {
			largest = e
		}
	}
	return largest
}

// codeOf returns where some functions are.
func codeOf(im *bareImage, names []string) []extent {
	var code []extent
	for _, name := range names {
		if s := findDefined(im.symbols, name); s != nil {
			// On ARM, both a function's address and a return address have their lowest bit set.
			code = append(code, extent{start: s.Value &^ 1, end: s.Value + s.Size})
		}
	}
	return join(code, 0)
}

// The lists of the table, in order.
const (
	objectList = iota
	windowList
	sectionList
	memoryList
	flashList
	allocatorList
	frameList
	listCount
)

func (l *firmwareLink) buildTable(im *bareImage) []byte {
	var lists [listCount][]extent
	objects, _, walks := l.objectsOf(im)
	for _, walk := range walks {
		if o := extentAt(objects, walk.start); o != nil && o.start == walk.start {
			*o = walk
		}
	}
	// A pointer to the first byte of flash, where a checksum begins, is not to the vector table alone.
	flash := flashOf(im)
	lists[objectList] = slices.DeleteFunc(objects, func(o extent) bool { return o.start == flash.start || o.end == 0 })
	if windows := l.record.Windows; len(windows) > 0 {
		lists[windowList], lists[sectionList], lists[memoryList] = windowExtents(windows), loadedExtents(im), memories(im)
	}
	if findDefined(im.symbols, "__aegis_find_cast") != nil {
		lists[flashList] = []extent{flash}
	}
	lists[allocatorList] = codeOf(im, l.allocators)
	if l.unwinds {
		lists[frameList] = frameRules(im)
	}
	header, entries := []uint32{uint32(l.chains - 1), 0}, []uint64{}
	for _, list := range lists {
		for _, e := range list {
			entries = append(entries, e.start, (e.end-e.start)*2+uint64(e.flags&padded))
		}
		header = append(header, uint32(len(entries)/2))
	}
	if im.header.Class == elf.ELFCLASS64 && len(header)%2 != 0 { // The entries are aligned.
		header = append(header, 0)
	}
	data, _ := binary.Append(nil, im.header.ByteOrder, header) // cannot fail for numbers
	// A look-up reads the first word of the entry after the one that it finds.
	return append(data, im.words(slices.Concat(entries, poolRows[uint64](im.image, 0), []uint64{0})...)...)
}

// words encodes numbers as wide as the image's pointers.
func (im *bareImage) words(values ...uint64) []byte {
	var data []byte
	for _, v := range values {
		if im.header.Class == elf.ELFCLASS64 {
			data, _ = binary.Append(data, im.header.ByteOrder, v)
		} else {
			data, _ = binary.Append(data, im.header.ByteOrder, uint32(v))
		}
	}
	return data
}

// wordIn returns the word at an offset in the image's file, or 0 past its end.
func (im *bareImage) wordIn(offset uint64) uint64 {
	switch {
	case offset+4*uint64(im.header.Class) > uint64(len(im.file)):
		return 0
	case im.header.Class == elf.ELFCLASS64:
		return im.header.ByteOrder.Uint64(im.file[offset:])
	}
	return uint64(im.header.ByteOrder.Uint32(im.file[offset:]))
}

// wordAt returns the first word of a symbol.
func (im *bareImage) wordAt(symbol elf.Symbol) uint64 {
	if section := im.sectionOf(symbol); section != nil {
		return im.wordIn(section.Offset + symbol.Value - section.Addr)
	}
	return 0
}

// A patch is the contents that a symbol is to have.
type patch struct {
	at   elf.Symbol
	data []byte
}

// resolveLinked gives their bounds to the records of globals whose size only the linker knows.
// So far, each record holds the address of its global.
func (l *firmwareLink) resolveLinked(im *bareImage) []patch {
	objects, markers, _ := l.objectsOf(im)
	byName, marked := map[string][]elf.Symbol{}, map[string]marker{}
	for _, s := range im.symbols {
		if s.Section != elf.SHN_UNDEF {
			byName[s.Name] = append(byName[s.Name], s)
		}
	}
	for _, m := range markers {
		marked[m.name] = m
	}
	var patches []patch
	for _, record := range im.symbols {
		base, size := uint64(0), uint64(math.MaxUint64)
		if name, ok := strings.CutPrefix(record.Name, firmware.LinkedThreadPrefix); ok {
			if targets := byName[name]; len(targets) == 1 && targets[0].Size > 0 {
				size = targets[0].Size
			} else {
				size /= 2 // counted from the variable itself
			}
		} else if name, ok := strings.CutPrefix(record.Name, firmware.LinkedPrefix); !ok {
			continue
		} else if address := im.wordAt(record); address == 0 && len(byName[name]) == 0 {
			size = 0 // a weak symbol that nothing defines
		} else if e := boundsOfGlobal(address, byName[name], marked[name], objects, l.record.Windows); e != nil {
			base, size = e.start, e.end-e.start
		}
		patches = append(patches, patch{record, im.words(base, size)})
	}
	return patches
}

// boundsOfGlobal returns nil for a symbol that bounds nothing, such as the start of .bss.
func boundsOfGlobal(address uint64, symbols []elf.Symbol, m marker, objects []extent, windows []firmware.Window) *extent {
	if m.name != "" && m.at == address {
		return m.bounds
	}
	if !slices.ContainsFunc(symbols, func(s elf.Symbol) bool { return s.Section == elf.SHN_ABS && s.Value == address }) {
		return extentAt(objects, address)
	}
	// The linker script has put a peripheral, or some other number, under this name.
	window := extentAt(windowExtents(windows), address)
	if window != nil && window.flags&readOnly != 0 {
		window.end = window.start
	}
	return window
}

func extentAt(sorted []extent, address uint64) *extent {
	i := sort.Search(len(sorted), func(i int) bool { return sorted[i].start > address }) - 1
	if i < 0 || address >= max(sorted[i].end, sorted[i].start+1) {
		return nil
	}
	return &sorted[i]
}
