package m2c

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"aegis/internal/firmware"
	"aegis/toolchain/m2c/internal/plan"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
	"aegis/toolchain/runtime"
)

// bareMetal holds what is written only for a target without an operating system.
type bareMetal struct {
	firmware.Options
	physical plan.Physical
	frames   strings.Builder // the C of their descriptions
	names    map[string]int  // of those, by their numbers
	texts    []string        // of the compact sites
}

// frameWords is AEGIS_FRAME_WORDS.
const frameWords = 3

// startBareMetal returns nil if the target has an operating system.
func (e *emitter) startBareMetal() *plan.Physical {
	if !firmware.IsBare(e.m.Triple) {
		return nil
	}
	if safety := cmp.Or(e.options.Safety, "spatial"); safety != "spatial" {
		e.refuse(0, "a file for bare metal with safety: %s; only spatial works there", safety)
	}
	e.bare = &bareMetal{Options: e.options.Firmware, names: map[string]int{}}
	e.table.bare = e.bare
	last := ^uint64(0) >> (64 - e.m.PointerBits)
	for _, w := range e.bare.Windows {
		if w.Base > last || w.Size-1 > last-w.Base || w.Size > last/2 {
			e.refuse(0, "a file with the window %q: a window must lie within, and cover less than half of, the target's %d-bit addresses", w.Name, e.m.PointerBits)
		}
	}
	e.bare.physical.Windows = slices.SortedFunc(slices.Values(e.bare.Windows), func(a, b firmware.Window) int { return cmp.Compare(a.Base, b.Base) })
	e.bare.physical.Native = e.bare.HeapFunctions()
	return &e.bare.physical
}

// bareHeader returns what follows the usual headers. It is complete only once all code is written.
func (e *emitter) bareHeader() string {
	if e.bare == nil {
		return ""
	}
	before, after := firmware.RecordText(e.m.Triple, e.bare.Options)
	record := quoteLong(".pushsection "+firmware.RecordSection+",\"\",%progbits\n.ascii "+quote(before)+", \"") +
		" AEGIS_MACHINE " + quote("\", "+quote(after)+"\n.popsection")
	return runtime.BareHeader() + "__asm__(" + record + ");\n" + e.unseenMarkers() + e.bare.frames.String() + e.compactHeader()
}

// unseenMarkers keeps out of the link's table the variables that are reached only with their bounds.
func (e *emitter) unseenMarkers() string {
	var directives strings.Builder
	for i, s := range e.m.Symbols {
		if s.Kind == mswasm.Data && s.Linkage == mswasm.Internal && s.Section == "" && !e.plan.Escaped[i] {
			fmt.Fprintf(&directives, ".set \"%s%s\", 0\n", firmware.UnseenPrefix, s.Name)
		}
	}
	return "__asm__(" + quoteLong(directives.String()) + ");\n"
}

func (f *function) bareLookUp(b *plan.Bounds) string {
	if b.Kind == plan.Linked {
		return f.linkRecord(b.Root)
	}
	recovered := func(slot string) string {
		return fmt.Sprintf("__aegis_recover(aegis_address(%s), aegis_address(%s))", f.expr(b.Root), slot)
	}
	if b.Root.Op != ssa.FromAddress {
		return recovered(f.slotOf(b.Root))
	}
	// A start-up loop may count in integers from a linker's marker, through all that lies after it.
	if origin := f.LinkedOrigin(b.Root); origin != nil {
		return fmt.Sprintf("(%s.size == AEGIS_ALL ? %[1]s : %s)", f.linkRecord(origin), recovered("AEGIS_CAST"))
	}
	return recovered("AEGIS_CAST")
}

// linkRecord returns the bounds of a global, from a record that the link fills in.
func (f *function) linkRecord(global *ssa.Value) string {
	s, record, pointer := f.m.Symbols[global.Imm], fmt.Sprint("aegis_linked", global.Imm), f.expr(global)
	label, address, found := firmware.LinkedPrefix, pointer, "aegis_linked_record("+record+")"
	if s.TLS != "" {
		label, address, found = firmware.LinkedThreadPrefix, "0", fmt.Sprintf("((aegis_bounds){aegis_address(%s), %s.size})", pointer, record)
	}
	if f.once(record) {
		fmt.Fprintf(&f.data, "static aegis_link_record %s%s __attribute__((section(\".rodata.%[1]s\"))) = {%[3]s, 0};\n",
			record, asmLabel(label+s.Name), address)
	}
	return found
}

// calledName returns the name in C by which a function is called.
func (e *emitter) calledName(index int) string {
	s, name := e.m.Symbols[index], e.symbolName(index)
	if e.bare == nil || s.Kind != mswasm.Code || !s.IsFinal() || !e.bare.physical.IsNative(s) {
		return name
	}
	alias := identifier("c", index, s.Name)
	if e.once(alias) {
		fmt.Fprintf(&e.data, "extern __typeof__(%s) %s%s __attribute__((weak, alias(%s)));\n", name, alias, asmLabel(firmware.CallPrefix+s.Name), quoteName(s.Name))
	}
	return alias
}

// frameHeader returns the last byte of a frame that no object may have, and the least alignment.
func (f *function) frameHeader() (last, align uint64) {
	if f.bare == nil {
		return 0, 1
	}
	word := uint64(f.Word.Bytes())
	return frameWords*word - 1, word
}

// placeOfLocal spends no flash on where a stack object is defined.
func (f *function) placeOfLocal(p mswasm.Position, name string) int {
	if f.bare != nil {
		return 0
	}
	return f.table.textOf(placeAt(p, name))
}

// addFrame returns the address of a frame's description, as C.
func (b *bareMetal) addFrame(locals []localRecord) string {
	last := locals[len(locals)-1]
	numbers := []string{fmt.Sprint(last.offset + last.size)}
	for _, l := range locals {
		numbers = append(numbers, fmt.Sprint(l.offset), fmt.Sprint(l.size))
	}
	text := strings.Join(numbers, ", ")
	if _, known := b.names[text]; !known {
		b.names[text] = len(b.names)
		fmt.Fprintf(&b.frames, "static const aegis_word aegis_frame%d[] = {%s};\n", b.names[text], text)
	}
	return fmt.Sprint("(const aegis_local *)aegis_frame", b.names[text])
}
