package emit

import (
	"fmt"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
)

// This file writes what safety: temporal adds.

// startTemporal makes the object ask for quarantine, even if none of its code calls the runtime.
func (e *emitter) startTemporal() {
	if e.target.Temporal {
		e.data.WriteString("static const char *const aegis_quarantine __attribute__((used)) = &__aegis_temporal;\n")
	}
}

func cellOf(local *ssa.Value) string { return fmt.Sprint("cell", local.ID) }

// prepareMoves points the variable of each local that will move at its place in the frame.
// locals is the list that the frame was entered with.
func (f *function) prepareMoves(locals string) {
	moves := map[*ssa.Value]bool{}
	f.Each(func(v *ssa.Value) {
		if v.Op == ssa.MoveLocal {
			moves[v.Args[0]] = true
		}
	})
	f.origins = map[*ssa.Value]string{}
	index := 0
	f.Each(func(v *ssa.Value) {
		if v.Op == ssa.Alloca && v.Escapes && f.MovesBlocks && f.variables["blocks"] == "" {
			f.line("%s = 0;", f.variable("blocks", "aegis_cell_ptr"))
		}
		if v.Op != ssa.Stack || !v.Escapes {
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

func (f *function) move(v *ssa.Value, cell, origin, size string) {
	f.set(v, fmt.Sprintf("aegis_pointer(__aegis_move_local(%s, %s, aegis_address(%s), %s, %d))", cell, origin, f.name(v), size, v.Align))
}

// moveBlock moves a VLA or alloca block.
func (f *function) moveBlock(v *ssa.Value, size, site string) {
	if f.MovesBlocks {
		f.line("aegis_push_cell(blocks);")
		f.move(v, "blocks", site, size)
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

func (f *function) moveLocal(v *ssa.Value) {
	local := v.Args[0]
	f.move(local, "&"+cellOf(local), f.origins[local], fmt.Sprint(local.Size))
}

func (f *function) hold(v *ssa.Value) {
	f.line("%s = aegis_address(%s);", f.nameOf(v, "held", "volatile aegis_word"), f.expr(v.Args[0]))
}

func (f *function) stamp(v *ssa.Value) {
	f.line("%s = %s;", f.nameOf(v, "stamp", "aegis_word"), [...]string{"__aegis_deaths.count", "0"}[v.Imm])
}

// renew changes the variables of its bounds and of their stamp, so that later renewals start from newer ones.
// It tests the stamp in line only in a loop, since that takes more code than the call alone.
func (f *function) renew(v *ssa.Value) {
	within := f.boundsOf(v, 0)
	if len(v.Args) == 1 {
		f.line("%s = __aegis_live_size(%v);", within.size, within)
	} else if stamp := f.nameOf(v.Args[1], "stamp", "aegis_word"); f.Graph.Loop[v.Block.ID] == graph.None {
		f.line("aegis_renew(%v, %s);", within, stamp)
	} else {
		f.line("if (aegis_is_outdated(%s)) aegis_renew(%v, %[1]s);", stamp, within)
	}
}
