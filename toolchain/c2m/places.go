package c2m

import (
	"fmt"

	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

// ExemptCall(pointer, why) returns the pointer. Unless why is null, it is the text for mswasm.ExemptAt, and asks
// that what goes through the result at the call's own source position be left unchecked.
const ExemptCall = headerPrefix + "exempt"

func isExemptCall(in *llvmir.Instr) bool {
	if in.Call == nil {
		return false
	}
	callee, _ := in.Call.Callee.(*llvmir.Global)
	return callee != nil && callee.Name == ExemptCall && len(in.Args) == 2
}

// placeExemptions gives each exempt access a position that no other instruction has or borrows.
func (f *function) placeExemptions() {
	if !f.hasPlaces {
		return
	}
	stored := map[llvmir.Value][]llvmir.Value{} // in each variable
	for _, b := range f.g.Blocks {
		for _, in := range b.Instrs {
			if in.Op != "store" {
				continue
			} else if to, _ := in.Args[1].(*llvmir.Instr); to != nil && to.Op == "alloca" {
				stored[to] = append(stored[to], in.Args[0])
			}
		}
	}
	for _, b := range f.g.Blocks {
		for _, in := range b.Instrs {
			why := f.exemptionOf(in, stored)
			if why == "" {
				continue
			}
			usual := f.placed[in.ID]
			key := exemptPosition{usual, why}
			if f.exempt[key] == 0 {
				f.exempt[key] = uint32(len(f.out.Positions))
				f.out.Positions, f.out.Callers = append(f.out.Positions, f.out.Positions[usual]), append(f.out.Callers, f.out.Callers[usual])
				f.out.Attrs = append(f.out.Attrs, mswasm.Attr{Name: mswasm.ExemptAt, Value: fmt.Sprint(f.exempt[key], "=", why)})
			}
			f.placed[in.ID] = f.exempt[key]
		}
	}
}

type exemptPosition struct {
	usual uint32
	why   string
}

// exemptionOf returns "" for an access in a function of the user's that was inlined, since that has another position.
func (f *function) exemptionOf(in *llvmir.Instr, stored map[llvmir.Value][]llvmir.Value) string {
	pointers := in.Args
	switch in.Op {
	case "load", "atomicrmw", "cmpxchg":
		pointers = pointers[:1]
	case "store":
		pointers = pointers[1:]
	case "call", "invoke":
	default:
		return ""
	}
	for _, p := range pointers {
		from := originOf(p, stored)
		if from != nil && isExemptCall(from) && f.position(in.Pos) != 0 && f.userPos(from.Pos) == f.userPos(in.Pos) {
			if why := StringAt(from.Args[1]); why != "" {
				return why
			}
		}
	}
	return ""
}

// maxSteps is far more than any header's function takes. Dead code may go round in a circle.
const maxSteps = 64

// originOf goes back through additions, and through the variable that holds an inlined function's parameter at -O0.
func originOf(p llvmir.Value, stored map[llvmir.Value][]llvmir.Value) *llvmir.Instr {
	for range maxSteps {
		switch in, _ := p.(*llvmir.Instr); {
		case in != nil && in.Op == "getelementptr":
			p = in.Args[0]
		case in != nil && in.Op == "load" && len(stored[in.Args[0]]) == 1:
			p = stored[in.Args[0]][0]
		default:
			return in
		}
	}
	return nil
}
