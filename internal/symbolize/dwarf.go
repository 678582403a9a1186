package symbolize

import (
	"cmp"
	"debug/dwarf"
	"slices"
	"strings"
)

// debugInfo reads a compilation unit when an address in it is first asked for.
type debugInfo struct {
	data  *dwarf.Data
	spans []unitSpan // by address
}

type unitSpan struct {
	from, to uint64
	*unit
}

type unit struct {
	entry  *dwarf.Entry
	isRead bool
	rows   []row // by address
	files  []*dwarf.LineFile
	scopes []scope // each comes after those that hold it
}

// A row gives the line of some addresses.
type row struct {
	from, to uint64
	file     string
	line     int
}

// A scope is a function, or one that was inlined.
type scope struct {
	ranges             [][2]uint64
	offset             dwarf.Offset
	isInlined          bool
	callFile, callLine int64
}

func readDebugInfo(data *dwarf.Data) *debugInfo {
	d := &debugInfo{data: data}
	for r := data.Reader(); ; r.SkipChildren() {
		entry, err := r.Next()
		if entry == nil || err != nil {
			break
		}
		u := &unit{entry: entry}
		ranges, _ := data.Ranges(entry) // A damaged unit has none.
		for _, span := range ranges {
			if span[0] != 0 { // where linkers put what they have discarded
				d.spans = append(d.spans, unitSpan{span[0], span[1], u})
			}
		}
	}
	slices.SortFunc(d.spans, func(a, b unitSpan) int { return cmp.Compare(a.from, b.from) })
	return d
}

func (d *debugInfo) readLines(u *unit) {
	lines, err := d.data.LineReader(u.entry)
	if lines == nil || err != nil {
		return
	}
	last, isDiscarded := dwarf.LineEntry{EndSequence: true}, false
	for next := (dwarf.LineEntry{}); lines.Next(&next) == nil; last = next {
		if last.EndSequence {
			isDiscarded = next.Address == 0
		} else if !isDiscarded && last.Address < next.Address && last.File != nil {
			u.rows = append(u.rows, row{last.Address, next.Address, last.File.Name, last.Line})
		}
	}
	u.files = lines.Files()
	slices.SortFunc(u.rows, func(a, b row) int { return cmp.Compare(a.from, b.from) })
}

func (d *debugInfo) readScopes(u *unit) {
	r := d.data.Reader()
	r.Seek(u.entry.Offset)
	for depth := 0; ; {
		entry, err := r.Next()
		if entry == nil || err != nil {
			return
		}
		if entry.Tag == dwarf.TagSubprogram || entry.Tag == dwarf.TagInlinedSubroutine {
			s := scope{offset: entry.Offset, isInlined: entry.Tag == dwarf.TagInlinedSubroutine}
			s.ranges, _ = d.data.Ranges(entry) // A declaration has none.
			s.callFile, _ = entry.Val(dwarf.AttrCallFile).(int64)
			s.callLine, _ = entry.Val(dwarf.AttrCallLine).(int64)
			if s.ranges = slices.DeleteFunc(s.ranges, func(span [2]uint64) bool { return span[0] == 0 }); len(s.ranges) > 0 {
				u.scopes = append(u.scopes, s)
			}
		}
		if entry.Children {
			depth++
		} else if entry.Tag == 0 {
			depth--
		}
		if depth <= 0 {
			return
		}
	}
}

// nameAt follows an entry to the one that has its name. A protected function's own name is that of the generated C, and
// its linkage name is the user's. In C++ and Rust, which mangle theirs, it is the other way round.
func (d *debugInfo) nameAt(offset dwarf.Offset) string {
	r := d.data.Reader()
	for range 4 { // an instance, its abstract form and its declaration
		r.Seek(offset)
		entry, _ := r.Next()
		if entry == nil {
			break
		} else if name, ok := entry.Val(dwarf.AttrLinkageName).(string); ok && !strings.HasPrefix(name, "_Z") && !strings.HasPrefix(name, "_R") {
			return stem(name)
		} else if name, ok := entry.Val(dwarf.AttrName).(string); ok {
			return stem(name)
		}
		next, ok := entry.Val(dwarf.AttrAbstractOrigin).(dwarf.Offset)
		if !ok {
			if next, ok = entry.Val(dwarf.AttrSpecification).(dwarf.Offset); !ok {
				break
			}
		}
		offset = next
	}
	return ""
}

func (d *debugInfo) locate(address uint64) (found []Location) {
	i := after(d.spans, address, func(s unitSpan) uint64 { return s.from }) - 1
	if i < 0 || address >= d.spans[i].to {
		return nil
	}
	u := d.spans[i].unit
	if !u.isRead {
		u.isRead = true
		d.readLines(u)
		d.readScopes(u)
	}
	var at Location
	if i := after(u.rows, address, func(r row) uint64 { return r.from }) - 1; i >= 0 && address < u.rows[i].to {
		at.File, at.Line = u.rows[i].file, u.rows[i].line
	}
	for _, s := range slices.Backward(u.scopes) {
		if !slices.ContainsFunc(s.ranges, func(span [2]uint64) bool { return span[0] <= address && address < span[1] }) {
			continue
		}
		if at.Function = d.nameAt(s.offset); !s.isInlined {
			break
		}
		found, at = append(found, at), Location{Line: int(s.callLine)}
		if s.callFile >= 0 && s.callFile < int64(len(u.files)) && u.files[s.callFile] != nil {
			at.File = u.files[s.callFile].Name
		}
	}
	return append(found, at)
}
