package m2c

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/internal/refusal"
	"aegis/toolchain/m2c/internal/plan"
	"aegis/toolchain/m2c/internal/ssa"
)

// This file writes what safety: temporal adds. Package plan says where.

func (e *emitter) isTemporal() bool { return e.options.Safety == "temporal" }

// startTemporal makes the object ask for quarantine, even if none of its code calls the runtime.
func (e *emitter) startTemporal() {
	if !e.isTemporal() {
		return
	}
	if !strings.Contains(e.m.Triple, "-linux") {
		refusal.Raise("safety: temporal needs Aegis's allocator, which runs only on Linux; use safety: spatial for %s", e.m.Triple)
	}
	e.data.WriteString("static const char *const aegis_quarantine __attribute__((used)) = &__aegis_temporal;\n")
}

func cellOf(local *ssa.Value) string { return fmt.Sprint("cell", local.ID) }

// prepareMoves points the variable of each local that will move at its room in the frame.
// locals is the list that the frame was entered with.
func (f *function) prepareMoves(locals string) {
	if f.Live == nil {
		return
	}
	moves := map[*ssa.Value]bool{}
	for _, v := range slices.Concat(slices.Collect(maps.Values(f.Live.Moves))...) {
		moves[v] = true
	}
	f.origins = map[*ssa.Value]string{}
	index := 0
	f.Each(func(v *ssa.Value) {
		if v.Op == "alloca" && f.Escapes(v) && f.Live.MovesAny && f.variables["blocks"] == "" {
			f.line("%s = 0;", f.variable("blocks", "aegis_cell_ptr"))
		}
		if v.Op != "stack" || !f.Escapes(v) {
			return
		}
		if moves[v] {
			f.origins[v], f.moved = fmt.Sprintf("%s + %d", locals, index), append(f.moved, v)
			f.line("%s.block = 0; %s = %s;", f.variable(cellOf(v), "aegis_cell"), f.name(v), f.objects[v])
			f.objects[v] = f.name(v)
		}
		index++
	})
}

func (f *function) moveLocal(v *ssa.Value, cell, origin, size string) {
	f.set(v, fmt.Sprintf("aegis_pointer(__aegis_move_local(%s, %s, aegis_address(%s), %s, %d))", cell, origin, f.name(v), size, v.Align))
}

// moveBlock moves a VLA or alloca block.
func (f *function) moveBlock(v *ssa.Value, size, site string) {
	if f.Live != nil && f.Live.MovesAny {
		f.line("aegis_push_cell(blocks);")
		f.moveLocal(v, "blocks", site, size)
	}
}

// endBlocks ends the moved blocks whose cells lie below a stack pointer.
func (f *function) endBlocks(below string) {
	if f.variables["blocks"] != "" {
		f.line("AEGIS_UNCHECKED { aegis_end_cells(blocks, %s); }", below)
	}
}

func (f *function) endLocals() {
	f.endBlocks("AEGIS_ALL")
	for _, v := range f.moved {
		f.line("if (%s.block) __aegis_end_local(&%[1]s);", cellOf(v))
	}
}

// beforeLookUps and afterLookUps surround the look-ups at a point.
func (f *function) beforeLookUps(p plan.Point) {
	if f.Live == nil {
		return
	}
	for _, v := range f.Live.Moves[p] {
		f.moveLocal(v, "&"+cellOf(v), f.origins[v], fmt.Sprint(v.Size))
	}
	for _, b := range f.Live.Holds[p] {
		f.line("%s = aegis_address(%s);", f.variable(fmt.Sprint("held", b.Root.ID), "volatile aegis_word"), f.expr(b.Root))
	}
}

func (f *function) afterLookUps(p plan.Point) {
	if f.Live == nil {
		return
	}
	for _, b := range f.Live.Stamps[p] {
		if f.IsReceived(b) {
			f.line("%s = 0;", f.stamp(b))
		} else {
			f.line("%s = __aegis_deaths.count;", f.stamp(b))
		}
	}
	for _, b := range f.Live.Renewals[p] {
		f.renew(b, p.Block)
	}
}

func (f *function) stamp(b *plan.Bounds) string {
	return f.variable(fmt.Sprint("stamp", b.Root.ID), "aegis_word")
}

// renew tests the stamp in line only in a loop, since that takes more code than the call alone.
func (f *function) renew(b *plan.Bounds, at *ssa.Block) {
	switch within := f.bounds(b.Root); {
	case !f.Live.HasStamp(b):
		f.line("%s = __aegis_live_size(%v);", within.size, within)
	case f.Graph.Loop[at.ID] == graph.None:
		f.line("aegis_renew(%v, %s);", within, f.stamp(b))
	default:
		f.line("if (aegis_is_outdated(%s)) aegis_renew(%v, %[1]s);", f.stamp(b), within)
	}
}
