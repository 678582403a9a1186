package marking

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"aegis/internal/record"
	"aegis/policy"
	"aegis/toolchain/c2m"
	"aegis/toolchain/llvmir"
)

// A source line alone cannot say which accesses are exempt: the optimiser merges those of several lines, and
// moves others. So before it runs, each exempt access is given a pointer that no other has, and a fence:
//
//	%q = call ptr @ExemptCall(ptr %p, ptr @why)
//	%v = load i32, ptr %q
//	call ptr @ExemptCall(ptr null, ptr null)

// What AEGIS_EXEMPT_HERE leaves in the IR: an annotation, which the reason follows, and a call at each way out.
const (
	PlaceMark = "aegis.exempt_here "
	placeEnd  = "__aegis_end_of_place"
)

type placeMarker struct {
	*llvmir.Patcher
	reasons map[string]string // the globals that hold them, by their text
}

// MarkPlaces marks the accesses in unoptimised IR that the entries or the source exempt. It returns nil if nothing
// changes, and also the entries whose function has code here, but no access at that place.
func MarkPlaces(entries []policy.PlaceExemption, name string, ir []byte) (marked []byte, stale []policy.PlaceExemption, err error) {
	patcher, err := llvmir.ParsePatcher(name+" (as LLVM IR)", ir)
	if err != nil {
		return nil, nil, err
	}
	m := &placeMarker{Patcher: patcher, reasons: map[string]string{}}
	byFunction := map[string][]policy.PlaceExemption{}
	for _, e := range entries {
		byFunction[e.Function] = append(byFunction[e.Function], e)
	}
	isUsed, hasMarks := map[policy.PlaceExemption]bool{}, false
	for _, g := range m.Functions {
		inSource, marks := markedInstrs(g)
		hasMarks = hasMarks || len(marks) > 0
		for _, b := range g.Blocks {
			for _, in := range b.Instrs {
				if marks[in] {
					m.Remove(in)
					continue
				} else if in.Pos == nil {
					continue
				}
				var why []record.Unchecked
				pointers := m.accessedPointers(in)
				if reason, ok := inSource[in]; ok && pointers != nil {
					why = append(why, record.Unchecked{Detail: reason, Only: record.Only{Marked: true}})
				}
				for _, e := range byFunction[in.Pos.Function] {
					if e.Marked || !e.IsIn(in.Pos.File) {
						continue
					}
					covers := pointers != nil && (e.Line == 0 || e.Line == in.Pos.Line) && mayDo(in, e.Access)
					if isUsed[e] = isUsed[e] || covers; covers {
						why = append(why, record.Unchecked{Detail: e.Reason, Only: record.Only{File: e.File, Line: e.Line, Access: e.Access}})
					}
				}
				if why != nil {
					m.mark(in, pointers, why)
				}
			}
		}
	}
	stale = slices.DeleteFunc(slices.Clone(entries), func(e policy.PlaceExemption) bool { used, met := isUsed[e]; return used || !met })
	if len(m.reasons) == 0 && !hasMarks {
		return nil, stale, nil
	}
	m.Append("declare ptr @" + c2m.ExemptCall + "(ptr, ptr) nomerge nounwind")
	return m.Text(), stale, nil
}

// markedInstrs returns the reason for each instruction inside an AEGIS_EXEMPT_HERE, and the macro's own calls.
// Clang lets no jump into its scope, and ends the scope on each way out.
func markedInstrs(g *llvmir.Global) (reasons map[*llvmir.Instr]string, marks map[*llvmir.Instr]bool) {
	reasons, marks = map[*llvmir.Instr]string{}, map[*llvmir.Instr]bool{}
	for _, b := range g.Blocks {
		for i, begin := range b.Instrs {
			reason, begins := reasonOf(begin)
			if begins || begin.Op == "call" && calleeOf(begin) == placeEnd {
				marks[begin] = true
			}
			if !begins {
				continue
			}
			seen := map[*llvmir.Block]bool{}
			for work := [][]*llvmir.Instr{b.Instrs[i+1:]}; len(work) > 0; work = work[1:] {
				for _, in := range work[0] {
					if calleeOf(in) == placeEnd && slices.Contains(in.Args, begin.Args[0]) {
						break
					}
					reasons[in] = reason
					for _, next := range in.Targets {
						if in.Op != "phi" && !seen[next] {
							seen[next], work = true, append(work, next.Instrs)
						}
					}
				}
			}
		}
	}
	return reasons, marks
}

func reasonOf(in *llvmir.Instr) (reason string, isMark bool) {
	if !strings.HasPrefix(calleeOf(in), "llvm.var.annotation") {
		return "", false
	}
	return strings.CutPrefix(c2m.StringAt(in.Args[1]), PlaceMark)
}

// accessingIntrinsics are the beginnings of the names of those that may go through their pointers. The
// rest speak of an object, as llvm.lifetime.start does, and must see which it is.
var accessingIntrinsics = []string{"llvm.mem", "llvm.masked.", "llvm.x86.", "llvm.aarch64.", "llvm.arm.", "llvm.riscv."}

// accessedPointers returns the operands through which an instruction may reach out of bounds.
func (m *placeMarker) accessedPointers(in *llvmir.Instr) (operands []int) {
	switch in.Op {
	case "load", "atomicrmw", "cmpxchg":
		if !m.isWithinVariable(in.Args[0], in.Ty) {
			operands = []int{0}
		}
	case "store":
		if !m.isWithinVariable(in.Args[1], in.Args[0].Type()) {
			operands = []int{1}
		}
	case "call", "invoke":
		name := calleeOf(in)
		accesses := slices.ContainsFunc(accessingIntrinsics, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
		if _, isAsm := in.Call.Callee.(*llvmir.InlineAsm); !isAsm && (accesses || !strings.HasPrefix(name, "llvm.")) {
			for i := range in.Args {
				operands = append(operands, i)
			}
		}
	}
	if operands = slices.DeleteFunc(operands, func(i int) bool { return !isPlainPointer(in.Args[i].Type()) }); len(operands) == 0 {
		return nil
	}
	return operands
}

func isPlainPointer(t *llvmir.Type) bool { return t.Kind == llvmir.Pointer && t.AddrSpace == 0 }

func (m *placeMarker) isWithinVariable(pointer llvmir.Value, accessed *llvmir.Type) bool {
	if g, ok := pointer.(*llvmir.Global); ok {
		return g.Kind == llvmir.Variable && g.Init != nil && m.Layout.StoreSize(accessed) <= m.Layout.Size(g.ValueType)
	}
	in, ok := pointer.(*llvmir.Instr)
	return ok && in.Op == "alloca" && len(in.Args) == 0 && m.Layout.StoreSize(accessed) <= m.Layout.Size(in.Elem)
}

// mayDo reports whether an instruction may make an access of a kind, or with "" of any.
func mayDo(in *llvmir.Instr, access string) bool {
	return access == "" || in.Call != nil || (access == "read") == (in.Op == "load")
}

func (m *placeMarker) mark(in *llvmir.Instr, pointers []int, why []record.Unchecked) {
	text, _ := json.Marshal(why) // plain data cannot fail to marshal
	reason := m.reasons[string(text)]
	if reason == "" {
		reason = fmt.Sprint("@llvm.aegis.place.", len(m.reasons))
		m.reasons[string(text)] = reason
		m.Append(fmt.Sprintf(`%s = private constant [%d x i8] c%s, section "llvm.metadata"`, reason, len(text), llvmir.Quote(string(text))))
	}
	pass := func(to, pointer, reason string) string {
		return fmt.Sprintf("%s = call ptr @%s(ptr %s, ptr %s)", to, c2m.ExemptCall, pointer, reason)
	}
	for _, i := range pointers {
		own := m.NewName()
		m.Before(in, pass(own, m.Operand(in, i), reason))
		m.SetOperand(in, i, own)
	}
	switch {
	case in.Op == "invoke" || in.HasFlag("musttail"): // nothing may follow
	case in.Call != nil && isPlainPointer(in.Ty): // which the optimiser may know to be an argument
		result := m.NewName()
		m.Rename(in, result)
		m.After(in, pass(llvmir.Local(in), result, "null"))
	default:
		m.After(in, pass(m.NewName(), "null", "null"))
	}
}
