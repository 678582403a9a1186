package marking

import (
	"cmp"
	"fmt"
	"slices"

	"aegis/internal/inner"
	"aegis/policy"
	"aegis/toolchain/llvmir"
)

// MarkPools has the functions of pools that some unoptimised IR defines tell the runtime of their
// calls. Unlike a link's wrapper, that also sees those from the same file, and of a static function.
func MarkPools(plan *inner.Plan, name string, ir []byte) ([]byte, error) {
	patcher, err := llvmir.ParsePatcher(name+" (as LLVM IR)", ir)
	if err != nil {
		return nil, err
	}
	f := &function{marker: newMarker(patcher, &catalogue{plan: plan}, nil)}
	for _, g := range patcher.Functions {
		i := slices.IndexFunc(plan.Pools, func(p policy.Pool) bool { return p.Allocate == g.Name || p.Free == g.Name })
		if i >= 0 && g.Blocks != nil {
			if err := f.markPoolFunction(g, plan.Pools[i]); err != nil {
				return nil, plan.Errorf(plan.Pools[i].Line, "%v", err)
			}
		}
	}
	patcher.Append(fmt.Sprintf("declare void @__aegis_enter_pool(%s, %[1]s) nounwind\ndeclare void @__aegis_leave_pool(%[1]s, %[1]s, ptr, %[1]s) nounwind\n", f.word))
	return patcher.Text(), nil
}

func (f *function) markPoolFunction(g *llvmir.Global, pool policy.Pool) (err error) {
	entry := g.Blocks[0].Instrs[0]
	before := func(at *llvmir.Instr, format string, args ...any) string {
		name := f.NewName()
		f.Before(at, name+" = "+fmt.Sprintf(format, args...))
		return name
	}
	asWord := func(at *llvmir.Instr, v llvmir.Value) string {
		switch ty, wordBits := v.Type(), int(8*f.Layout.PointerSize); {
		case llvmir.Local(v) == "":
			return "0"
		case ty.Kind == llvmir.Pointer:
			return before(at, "ptrtoint ptr %s to %s", llvmir.Local(v), f.word)
		case ty.Bits != wordBits:
			return before(at, "%s i%d %s to %s", map[bool]string{false: "zext", true: "trunc"}[ty.Bits > wordBits], ty.Bits, llvmir.Local(v), f.word)
		}
		return llvmir.Local(v)
	}
	is := func(number int, kind llvmir.TypeKind) bool {
		return number <= len(g.Params) && g.Params[number-1].Ty.Kind == kind
	}
	argument := func(number int, kind llvmir.TypeKind, want string) string {
		if !is(number, kind) {
			err = fmt.Errorf("argument %d of %s is not %s", number, g.Name, want)
			return "0"
		}
		return asWord(entry, g.Params[number-1])
	}
	arena, freed, size, label, isFreed := "0", "0", "0", "null", map[bool]int{false: 0, true: 1}[pool.Free != ""]
	if g.Name == pool.Free {
		freed = argument(cmp.Or(pool.Block, 1), llvmir.Pointer, "a pointer")
	} else {
		if g.ValueType.Elem.Kind != llvmir.Pointer {
			return fmt.Errorf("%s does not return a pointer", g.Name)
		}
		if size = argument(pool.Size, llvmir.Int, "an integer"); pool.Count != 0 {
			size = before(entry, "mul %s %s, %s", f.word, size, argument(pool.Count, llvmir.Int, "an integer"))
		}
		described := inner.RecordOf(pool)
		if label = f.label(limit{label: described.Label()}); is(described.Arena(), llvmir.Pointer) {
			arena = asWord(entry, g.Params[described.Arena()-1])
		}
	}
	f.Before(entry, fmt.Sprintf("call void @__aegis_enter_pool(%s %s, %[1]s %[3]s)", f.word, arena, freed))
	for _, b := range g.Blocks {
		last := len(b.Instrs) - 1
		if ret := b.Instrs[last]; ret.Op == "ret" && (last == 0 || !b.Instrs[last-1].HasFlag("musttail")) {
			piece := "0"
			if g.Name != pool.Free {
				piece = asWord(ret, ret.Args[0])
			}
			f.Before(ret, fmt.Sprintf("call void @__aegis_leave_pool(%s %s, %[1]s %[3]s, ptr %[4]s, %[1]s %[5]d)", f.word, piece, size, label, isFreed))
		}
	}
	return err
}
