package c2m

import (
	"slices"
	"strings"

	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

var usualSystemDirs = []string{"/usr/include", "/usr/lib"}

func (t *translator) inSystemHeader(file string) bool {
	below := func(dir string) bool { return strings.HasPrefix(file, strings.TrimSuffix(dir, "/")+"/") }
	return slices.ContainsFunc(t.options.SystemDirs, below) || slices.ContainsFunc(usualSystemDirs, below)
}

// userPos steps out of code that was inlined from system headers.
func (t *translator) userPos(p *llvmir.Pos) *llvmir.Pos {
	for p != nil && p.InlinedAt != nil && t.inSystemHeader(p.File) {
		p = p.InlinedAt
	}
	return p
}

// position returns the index of a position, or 0 if it names no line.
func (t *translator) position(p *llvmir.Pos) uint32 {
	if p = t.userPos(p); p == nil || p.Line == 0 {
		return 0
	}
	key := inlinedPosition{mswasm.Position{File: p.File, Function: p.Function, Line: p.Line}, t.caller(p)}
	if _, ok := t.positions[key]; !ok {
		t.positions[key] = uint32(len(t.out.Positions))
		t.out.Positions, t.out.Callers = append(t.out.Positions, key.Position), append(t.out.Callers, key.caller)
	}
	return t.positions[key]
}

type inlinedPosition struct {
	mswasm.Position
	caller uint32
}

// caller returns the position of the call that p was inlined from. Only debug information needs it.
func (t *translator) caller(p *llvmir.Pos) uint32 {
	if usual := t.options.Usual; usual == nil || usual.Pos.Line == 0 || p.InlinedAt == nil {
		return 0
	}
	if _, known := t.callers[p.InlinedAt]; !known {
		t.callers[p.InlinedAt] = t.position(p.InlinedAt)
	}
	return t.callers[p.InlinedAt]
}

// placeInstrs gives every instruction a position. The optimiser erases the line of what it hoists or
// merges, so such an instruction borrows one: from its first user, from an operand, from its scope,
// or from the instruction before it.
func (t *translator) placeInstrs(g *llvmir.Global, count int) []uint32 {
	placed, borrowed := make([]uint32, count), make([]uint32, count)
	for _, b := range slices.Backward(g.Blocks) {
		for _, in := range slices.Backward(b.Instrs) {
			if placed[in.ID] = t.position(in.Pos); placed[in.ID] == 0 {
				placed[in.ID] = borrowed[in.ID]
			}
			for _, arg := range in.Args {
				if def, ok := arg.(*llvmir.Instr); ok && placed[in.ID] != 0 {
					borrowed[def.ID] = placed[in.ID]
				}
			}
		}
	}
	last := t.position(&g.Pos)
	for _, b := range g.Blocks {
		for _, in := range b.Instrs {
			if placed[in.ID] == 0 && in.Op != "alloca" {
				placed[in.ID] = t.fallbackPosition(in, placed, last)
			}
			if placed[in.ID] != 0 && in.Op != "alloca" {
				last = placed[in.ID]
			}
		}
	}
	return placed
}

func (t *translator) fallbackPosition(in *llvmir.Instr, placed []uint32, last uint32) uint32 {
	if in.Op == "store" || in.Op == "call" {
		for _, arg := range slices.Backward(in.Args) {
			if def, ok := arg.(*llvmir.Instr); ok && def.Op != "alloca" && t.position(def.Pos) != 0 {
				return placed[def.ID]
			}
		}
		if p := t.userPos(in.Pos); p != nil && p.ScopeLine != 0 {
			return t.position(&llvmir.Pos{File: p.File, Function: p.Function, Line: p.ScopeLine, InlinedAt: p.InlinedAt})
		}
	}
	return last
}
