package emit

import (
	"fmt"
	"slices"
	"strings"

	"aegis/internal/firmware"
	"aegis/toolchain/m2c/internal/ctext"
	"aegis/toolchain/m2c/internal/sites"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// bareHeader returns what follows the usual headers. It is complete only once all code is written.
func (e *emitter) bareHeader() string {
	if !e.target.Bare {
		return ""
	}
	before, after := firmware.RecordText(firmware.Record{Triple: e.m.Triple, Options: e.options.Firmware, ParameterBits: e.parameterBits()})
	record := ctext.QuoteLong(".pushsection "+firmware.RecordSection+",\"\",%progbits\n.ascii "+ctext.Quote(before)+", \"") +
		" AEGIS_MACHINE AEGIS_RESTRICTIONS " + ctext.Quote("\", "+ctext.Quote(after)+"\n.popsection")
	return "__asm__(" + record + ");\n" + e.unseenMarkers() + e.table.Frames() + e.compactHeader()
}

// parameterBits tells the link how far it may raise a request to an allocator of the policy's.
func (e *emitter) parameterBits() map[string][]int {
	bits := map[string][]int{}
	for _, f := range e.m.Funcs {
		if f.IsBuiltin() || f.Native == nil {
			continue
		}
		name := e.m.Symbols[f.Symbol].Name
		if bits[name] == nil && slices.ContainsFunc(e.options.Firmware.Heaps, func(h firmware.Heap) bool { return h.Allocate == name }) {
			for _, p := range f.Native.Params {
				width := 0
				if p.Passing == mswasm.Direct {
					width = int(p.Types[0].Bits)
				}
				bits[name] = append(bits[name], width)
			}
		}
	}
	return bits
}

// unseenMarkers keeps out of the link's table the variables that are reached only with their bounds.
func (e *emitter) unseenMarkers() string {
	var directives strings.Builder
	for i, s := range e.m.Symbols {
		if s.Kind == mswasm.Data && s.Linkage == mswasm.Internal && s.Section == "" && !e.module.Escaped[i] {
			fmt.Fprintf(&directives, ".set \"%s%s\", 0\n", firmware.UnseenPrefix, s.Name)
		}
	}
	return "__asm__(" + ctext.QuoteLong(directives.String()) + ");\n"
}

func (f *function) bareLookUp(root, slot *ssa.Value) string {
	if f.Origin(root) == ssa.Linked {
		return f.linkedBounds(root)
	}
	operands := fmt.Sprintf("(aegis_address(%s), aegis_address(%s))", f.expr(root), f.slot(slot))
	if root.Op != ssa.FromAddress {
		return "__aegis_recover" + operands
	}
	// A start-up loop may count in integers from a linker's marker, through all that lies after it.
	if origin := f.linkedOrigin(root); origin != nil {
		return fmt.Sprintf("(%s.size == AEGIS_ALL ? %[1]s : %s)", f.linkedBounds(origin), "aegis_recover_cast"+operands)
	}
	return "aegis_recover_cast" + operands
}

// maxOriginSteps bounds the work for each cast.
const maxOriginSteps = 32

// linkedOrigin returns a global of another file's, or of the linker's, whose address a cast's integer
// was counted from, or nil.
func (f *function) linkedOrigin(cast *ssa.Value) *ssa.Value {
	work := []*ssa.Value{cast.Args[0]}
	for i := 0; i < min(len(work), maxOriginSteps); i++ {
		var from []*ssa.Value
		switch v := work[i]; v.Op {
		case ssa.Address:
			if root := v.Args[0].Root; f.Origin(root) == ssa.Linked && !f.m.Symbols[root.Imm].Defined {
				return root
			}
		case ssa.Sub:
			if v.Args[1].Op != ssa.Address { // or it is a distance
				from = v.Args[:1]
			}
		case ssa.Add, ssa.And, ssa.Or, ssa.ConvertU, ssa.Phi:
			from = v.Args[:min(len(v.Args), maxOriginSteps)]
		}
		for _, v := range from {
			if !slices.Contains(work, v) {
				work = append(work, v)
			}
		}
	}
	return nil
}

// linkedBounds returns the bounds of a global, from a constant that the link fills in.
func (f *function) linkedBounds(global *ssa.Value) string {
	s, name, pointer := f.m.Symbols[global.Imm], fmt.Sprint("aegis_linked", global.Imm), f.expr(global)
	label, address, found := firmware.LinkedPrefix, pointer, "aegis_linked_bounds("+name+")"
	if s.TLS != "" {
		label, address, found = firmware.LinkedThreadPrefix, "0", fmt.Sprintf("((aegis_bounds){aegis_address(%s), %s.size})", pointer, name)
	}
	if f.once(name) {
		fmt.Fprintf(&f.data, "static aegis_link_bounds %s%s __attribute__((section(\".rodata.%[1]s\"))) = {%[3]s, 0};\n",
			name, asmLabel(label+s.Name), address)
	}
	return found
}

// calledName returns the name in C by which a function is called.
func (e *emitter) calledName(index int) string {
	s, name := e.m.Symbols[index], e.symbolName(index)
	if s.Kind != mswasm.Code || !s.IsFinal() || !e.target.IsWrapped(s) {
		return name
	}
	alias := ctext.Identifier("c", index, s.Name)
	if e.once(alias) {
		fmt.Fprintf(&e.data, "extern __typeof__(%s) %s%s __attribute__((weak, alias(%s)));\n", name, alias, asmLabel(firmware.CallPrefix+s.Name), ctext.QuoteName(s.Name))
	}
	return alias
}

// frameHeader returns the last byte of a frame that no object may have, and the least alignment.
func (f *function) frameHeader() (last, align uint64) {
	if f.target.FrameWords == 0 {
		return 0, 1
	}
	word := uint64(f.Word.Bytes())
	return f.target.FrameWords*word - 1, word
}

// placeOfLocal spends no flash on where a stack object is defined.
func (f *function) placeOfLocal(p mswasm.Position, name string) int {
	if f.target.Bare {
		return 0
	}
	return f.table.TextOf(sites.PlaceAt(p, name))
}
