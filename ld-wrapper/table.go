package ldwrapper

import (
	"cmp"
	"debug/elf"
	"encoding/binary"
	"hash/fnv"
	"math"
	"slices"
	"sort"
	"strings"

	"aegis/internal/lazy"
)

// The table of globals. struct global_table in the runtime's map/globals.h is the other half of its format.
const (
	tableSymbol  = "__aegis_globals"
	anchorSymbol = "__aegis_anchor"
	objectPrefix = "__aegis_object."
	sparePrefix  = "__aegis_spare." // begins at the end of a padded object
	tableVersion = 2

	padded = 1 // the byte after the object is its own
	marked = 2 // a marker lies in it or at either end
	// A pointer to that end may be a marker such as _end, from which a walk can go anywhere.
	openStart = 4
	openEnd   = 8
	afterData = 16 // data without a symbol, such as a legacy string literal, ends where it starts
	noEnd     = 32 // nothing points to its end, so it shares no boundary with the next object

	unbounded = math.MaxUint32
)

// An extent is the addresses from start up to end.
type extent struct {
	start, end uint64
	flags      uint32
}

// A marker is a symbol that names a place and no object, such as __start_x or _end.
type marker struct {
	name   string
	at     uint64
	bounds *extent // what a walk from it may reach, if that is known
}

// ordinarySections hold unrelated objects. In any other, the objects form an array.
var ordinarySections = lazy.Regexp(
	`^\.([slt]?(data|bss)1?|[sl]?rodata1?|(data|bss)\.rel\.ro|dynbss|text|got(\.plt)?|dynamic)$`)

// markerPair matches the names that linker scripts give to the two ends of a table.
var markerPair = lazy.Regexp(`(?i)start|begin|stop|end`)

// toolchains matches the objects that start-up files, copy relocations and m2c put before the user's.
var toolchains = lazy.Regexp(`^(completed\.\d+|__dso_handle|_IO_stdin_used|std(in|out|err)(@.*)?|aegis_(table|cache\d+))$`)

// linkersOwn matches the markers at the ends of ordinary sections.
var linkersOwn = lazy.Regexp(`^_*(end|edata|etext|(bss|data)_(start|end))_*$`)

// wholeSectionStems are the pairs that enclose all of an ordinary section rather than a table.
var wholeSectionStems = []string{"", "bss", "data", "rodata", "text", "sbss", "sdata", "ram"}

// collect sorts the image's symbols into objects, thread-locals and markers.
func collect(im *image) (objects, threadLocals []extent, markers []marker) {
	threadSpares := map[uint64]bool{}
	for _, symbol := range im.symbols {
		section := im.sectionOf(symbol)
		kind := elf.ST_TYPE(symbol.Info)
		if section == nil || kind == elf.STT_FUNC || kind == elf.STT_SECTION || kind == elf.STT_GNU_IFUNC {
			continue
		}
		object := extent{symbol.Value, symbol.Value + symbol.Size, 0}
		if strings.HasPrefix(symbol.Name, objectPrefix) {
			object.flags = padded
		}
		switch {
		case strings.HasPrefix(symbol.Name, sparePrefix):
			if kind == elf.STT_TLS {
				threadSpares[symbol.Value] = true
			}
		case symbol.Size == 0 && object.flags == 0:
			if kind != elf.STT_TLS && !strings.HasPrefix(symbol.Name, "$") && !strings.HasPrefix(symbol.Name, ".L") {
				markers = append(markers, marker{name: symbol.Name, at: symbol.Value})
			}
		case kind == elf.STT_TLS:
			threadLocals = append(threadLocals, object)
		case section.Flags&elf.SHF_TLS != 0 || section.Type == elf.SHT_NOTE:
		case object.flags == 0 && !ordinarySections().MatchString(section.Name):
			objects = append(objects, extent{section.Addr, section.Addr + section.Size, 0})
		default:
			if toolchains().MatchString(symbol.Name) {
				object.flags |= noEnd
			}
			objects = append(objects, object)
		}
	}
	for i, object := range threadLocals {
		if threadSpares[object.end] {
			threadLocals[i].flags = padded
		}
	}
	objects = preferExact(objects)
	return merge(append(objects, pairMarkers(markers, objects)...)), merge(preferExact(threadLocals)), markers
}

// preferExact drops the ordinary symbols of padded objects, which count the padding.
func preferExact(objects []extent) []extent {
	exact := map[uint64]bool{}
	for _, object := range objects {
		if object.flags&padded != 0 {
			exact[object.start] = true
		}
	}
	return slices.DeleteFunc(objects, func(o extent) bool { return o.flags&padded == 0 && exact[o.start] })
}

// pairMarkers gives bounds to pairs such as __x_start and __x_end, and returns the tables between
// them. A range with a padded object in it is no table, since padding would break the stride.
func pairMarkers(markers []marker, objects []extent) []extent {
	stems := map[string][]*marker{}
	for i := range markers {
		if stem := markerPair().ReplaceAllString(markers[i].name, ""); stem != markers[i].name {
			stem = strings.Trim(strings.ToLower(stem), "_")
			stems[stem] = append(stems[stem], &markers[i])
		}
	}
	var paddedStarts []uint64
	for _, object := range objects {
		if object.flags&padded != 0 {
			paddedStarts = append(paddedStarts, object.start)
		}
	}
	slices.Sort(paddedStarts)
	var tables []extent
	for stem, pair := range stems {
		if len(pair) != 2 || slices.Contains(wholeSectionStems, stem) {
			continue
		}
		table := extent{min(pair[0].at, pair[1].at), max(pair[0].at, pair[1].at), 0}
		i, _ := slices.BinarySearch(paddedStarts, table.start)
		if table.start == table.end || i < len(paddedStarts) && paddedStarts[i] < table.end {
			continue
		}
		tables = append(tables, table)
		if strings.HasPrefix(pair[0].name, "__st") && strings.HasPrefix(pair[1].name, "__st") {
			pair[0].bounds, pair[1].bounds = &table, &table
		}
	}
	return tables
}

// merge sorts extents and joins those that overlap, as aliases and merged strings do.
func merge(extents []extent) []extent {
	slices.SortFunc(extents, func(a, b extent) int {
		return cmp.Or(cmp.Compare(a.start, b.start), cmp.Compare(b.end, a.end), cmp.Compare(a.flags, b.flags))
	})
	var merged []extent
	for _, next := range extents {
		if n := len(merged); n == 0 || next.start >= merged[n-1].end && next.start > merged[n-1].start {
			merged = append(merged, next)
		} else if next.end > merged[n-1].end {
			merged[n-1].end, merged[n-1].flags = next.end, next.flags
		}
	}
	return merged
}

// applyMarkers flags the objects that markers touch, and returns those markers.
func applyMarkers(objects []extent, markers []marker) []marker {
	return slices.DeleteFunc(markers, func(m marker) bool {
		i := sort.Search(len(objects), func(i int) bool { return objects[i].start > m.at }) - 1
		if i < 0 || m.at > objects[i].end {
			return true
		}
		object := &objects[i]
		object.flags |= marked
		if m.bounds == nil && object.flags&padded == 0 && linkersOwn().MatchString(m.name) {
			object.flags |= map[uint64]uint32{object.start: openStart, object.end: openEnd}[m.at]
		}
		return false
	})
}

// flagAfterData tells data from padding by its last few bytes, since padding is all zero.
func flagAfterData(im *image, objects []extent) {
	const tail = 8
	previousEnd := uint64(0)
	for i, o := range objects {
		from := max(previousEnd, o.start-min(tail, o.start))
		if from < o.start && slices.ContainsFunc(im.bytesAt(from, o.start), func(b byte) bool { return b != 0 }) {
			objects[i].flags |= afterData
		}
		previousEnd = o.end + uint64(o.flags&padded)
	}
}

// buildTable returns the table of an image, for the place that the image has left for it.
func buildTable(im *image) []byte {
	objects, threadLocals, markers := collect(im)
	var place, origin, anchor uint64
	if symbol := findDefined(im.symbols, tableSymbol); symbol != nil {
		place = symbol.Value
	}
	// Offsets have 32 bits. What lies further off stays unknown memory.
	objects = slices.DeleteFunc(objects, func(o extent) bool {
		return o.start+1<<30 < place || o.end > place+3<<30-1
	})
	size := uint64(0)
	if origin = place; len(objects) > 0 {
		origin = min(objects[0].start, place)
		size = objects[len(objects)-1].end + 1 - origin
	}
	if symbol := findDefined(im.symbols, anchorSymbol); symbol != nil {
		anchor = symbol.Value
	}
	// The runtime's own thread-locals alone are not worth a search.
	if !hasUsersThreadLocal(im) {
		threadLocals = nil
	}
	flagAfterData(im, objects)
	markers = applyMarkers(objects, markers)
	fragments := findFragments(im)

	words := []uint32{tableVersion, uint32(len(objects)), uint32(len(threadLocals)), uint32(len(markers)),
		uint32(origin - place), uint32(size), uint32(anchor), uint32(len(fragments))}
	for _, o := range objects {
		words = append(words, uint32(o.start-origin), uint32(o.end-o.start), o.flags)
	}
	for _, o := range threadLocals {
		words = append(words, uint32(o.start), uint32(o.end-o.start), o.flags)
	}
	for _, m := range markers {
		words = append(words, m.encode(origin)...)
	}
	for _, f := range fragments {
		words = append(words, uint32(f.start-place), uint32(f.function-place))
	}
	code := findRuntimeCode(im)
	words = append(words, uint32(len(code)))
	for _, c := range code {
		words = append(words, uint32(c.start-place), uint32(c.end-c.start))
	}
	table, _ := binary.Append(nil, im.header.ByteOrder, append(words, poolRows[uint32](im, place)...))
	return table
}

func hasUsersThreadLocal(im *image) bool {
	return slices.ContainsFunc(im.symbols, func(s elf.Symbol) bool {
		return elf.ST_TYPE(s.Info) == elf.STT_TLS && s.Size > 0 && s.Section != elf.SHN_UNDEF && !strings.HasPrefix(s.Name, "__aegis_")
	})
}

func (m marker) encode(origin uint64) []uint32 {
	hash := fnv.New32a()
	hash.Write([]byte(m.name))
	if m.bounds == nil {
		return []uint32{uint32(m.at - origin), hash.Sum32(), 0, unbounded}
	}
	return []uint32{uint32(m.at - origin), hash.Sum32(), uint32(m.bounds.start - origin), uint32(m.bounds.end - m.bounds.start)}
}
