package emit

import (
	"fmt"

	"aegis/toolchain/m2c/internal/sites"
	"aegis/toolchain/m2c/internal/ssa"
)

// layOutFrame declares the stack objects. Those that escape share one array, with a gap around each,
// which is entered in the runtime's list with one call. The others are variables of their own, which
// the second clang can still put in registers.
func (f *function) layOutFrame() {
	var locals []sites.Local
	var own []*ssa.Value
	end, align := f.frameHeader()
	f.Each(func(v *ssa.Value) {
		f.marked = f.marked || v.Op == ssa.Alloca && v.Escapes
		if f.entersLate = f.entersLate || v.Op == ssa.EnterFrame; v.Op != ssa.Stack {
			return
		}
		if !v.Escapes {
			own = append(own, v)
			return
		}
		offset := (end + v.Align) / v.Align * v.Align
		p := f.position(v.Pos)
		locals = append(locals, sites.Local{Text: f.placeOfLocal(p, v.Words[2]), Line: p.Line, Offset: offset, Size: v.Size})
		f.objects[v] = fmt.Sprintf("aegis_add(aegis_object(frame), %d)", offset)
		// The byte at its end stays its own, so that an end pointer is not the next object's start.
		end, align = offset+v.Size, max(align, v.Align)
	})
	if len(locals) > 0 {
		// The stack protector puts the first large array next to the canary. Only this one can be overrun.
		if !f.Source.Has("no_stack_protector") {
			end = max(end, largeArray-1)
		}
		f.line("u8 frame[%d] __attribute__((aligned(%d)));", end+1, align)
		f.probe("frame", end+1)
	}
	for _, v := range own {
		f.declareObject(v)
	}
	switch {
	case len(locals) > 0:
		f.marked = true
		list := f.table.AddLocals(locals)
		if f.enter = fmt.Sprintf("%s = __aegis_enter_frame(aegis_address(frame), %s);", f.variable("mark", "aegis_word"), list); !f.entersLate {
			f.line("%s", f.enter)
		} else {
			f.line("mark = 0;")
		}
		f.prepareMoves(list)
	case f.marked:
		f.line("%s = __aegis_mark();", f.variable("mark", "aegis_word"))
		f.prepareMoves("")
	}
}

// largeArray is the size from which the stack protector calls an array large.
const largeArray = 8

// maxClearedObject is the size up to which an object might yet be put in registers.
const maxClearedObject = 64

// declareObject leaves no byte undefined to the second clang, for which a check and its access could
// otherwise see two different values of an index that was never written.
func (f *function) declareObject(v *ssa.Value) {
	declaration := fmt.Sprintf("u8 object%d[%d] __attribute__((aligned(%d)))", v.ID, max(v.Size, 1), v.Align)
	// Clearing a word is as small as the assembly, which counts as an escape and so would rule out every tail call.
	if v.Size <= maxClearedObject && f.IsForSpeed() || v.Size <= f.target.WordBytes() && !f.Source.Has("unoptimised") {
		f.line("%s = {};", declaration)
	} else {
		f.line(`%s; __asm__("" : "=m"(object%d));`, declaration, v.ID)
	}
	f.objects[v] = fmt.Sprintf("aegis_object(object%d)", v.ID)
	f.probe(fmt.Sprint("object", v.ID), v.Size)
}

// guardPage is the least size of the gap below a stack.
const guardPage = 4096

func (f *function) probe(object string, size uint64) {
	if size > guardPage {
		f.line("(void)aegis_probe(aegis_object(%s), %d);", object, size)
	}
}

func (f *function) releaseFrame() {
	if f.marked {
		f.endLocals()
		if f.entersLate {
			f.line("if (mark) __aegis_release(mark);")
		} else {
			f.line("__aegis_release(mark);")
		}
	}
}

func (f *function) stackObject(v *ssa.Value) { f.set(v, f.objects[v]) }

func (f *function) alloca(v *ssa.Value) {
	size := f.expr(v.Args[0])
	site := f.table.AddSites(f.newSite(v.Pos, v.Words[1], false))
	f.set(v, fmt.Sprintf("aegis_alloca(%s, %d, %s)", size, v.Align, site))
	if f.Source.Has("unoptimised") { // keeps its address real, where it is only compared
		f.line(`__asm__("" : "+r"(%s));`, f.name(v))
	}
	if v.Escapes {
		f.line("__aegis_enter_block(aegis_address(%s), %s, %s);", f.expr(v), size, site)
		f.moveBlock(v, size, site)
	}
	f.setBounds(v, bounds{"aegis_address(" + f.expr(v) + ")", size})
}

func (f *function) markOf(v *ssa.Value) string {
	return f.variable(fmt.Sprint("m", v.ID), "aegis_word")
}

func (f *function) stackSave(v *ssa.Value) {
	if f.set(v, "aegis_stack_save()"); f.marked {
		f.line("%s = __aegis_mark();", f.markOf(v))
	}
}

// stackRestore leaves blocks on the list if the saved pointer came through memory. The runtime
// copes with stale entries, as it must after longjmp.
func (f *function) stackRestore(v *ssa.Value) {
	if saved := v.Args[0]; saved.Op == ssa.StackSave && f.marked {
		f.line("__aegis_release(%s);", f.markOf(saved))
	}
	f.endBlocks("aegis_address(" + f.expr(v.Args[0]) + ")")
	f.line("aegis_stack_restore(%s);", f.expr(v.Args[0]))
}

// returningTwice wraps a call of setjmp, so that the frames that longjmp skipped are forgotten.
func (f *function) returningTwice(v *ssa.Value, call func()) {
	f.line("%s = __aegis_mark();", f.markOf(v))
	call()
	f.line("__aegis_release(%s);", f.markOf(v))
}
