package ssa

import (
	"slices"

	"aegis/toolchain/mswasm"
)

func (f *Func) simplify() {
	f.DropTrivialPhis()
	f.Each(f.rewrite)
	f.Commit()
	f.DropUnused()
	f.Each(f.narrowStack)
	f.Commit()
	f.DropUnused()
}

// DropTrivialPhis replaces each phi that merges only one value with itself, and commits.
func (f *Func) DropTrivialPhis() {
	var work []*Value
	users := map[*Value][]*Value{}
	f.Each(func(v *Value) {
		if v.Op != Phi {
			return
		}
		work = append(work, v)
		for _, arg := range v.Args {
			if arg = resolved(arg); arg.Op == Phi {
				users[arg] = append(users[arg], v)
			}
		}
	})
	for ; len(work) > 0; work = work[1:] {
		phi := work[0]
		if phi.replacement != nil {
			continue
		}
		if only := onlyOperand(phi); only != nil {
			f.Replace(phi, only)
			work = append(work, users[phi]...)
		}
	}
	f.Commit()
}

func onlyOperand(phi *Value) *Value {
	var only *Value
	for _, arg := range phi.Args {
		if arg = resolved(arg); arg != phi && arg != only {
			if only != nil {
				return nil
			}
			only = arg
		}
	}
	return only
}

// rewrite makes a cast from an integer an operation of its own, and folds what unoptimised
// code needs for its constant indices to be seen.
func (f *Func) rewrite(v *Value) {
	for i, arg := range v.Args {
		v.Args[i] = resolved(arg)
	}
	if v.Op == HandleAdd && v.Args[0].Op == PhysicalMemory {
		v.Op, v.Args = FromAddress, v.Args[1:]
		return
	}
	if v.Type != mswasm.I32 && v.Type != mswasm.I64 || len(v.Args) == 0 {
		return
	}
	a, ok := v.Args[0].Int()
	b, both := v.Args[len(v.Args)-1].Int()
	if !ok || !both {
		return
	}
	switch v.Op {
	case ConvertS:
		f.Replace(v, f.Constant(v.Type, uint64(a)))
	case ConvertU:
		f.Replace(v, f.Constant(v.Type, v.Args[0].Imm))
	case Add:
		f.Replace(v, f.Constant(v.Type, uint64(a+b)))
	case Sub:
		f.Replace(v, f.Constant(v.Type, uint64(a-b)))
	case Mul:
		f.Replace(v, f.Constant(v.Type, uint64(a*b)))
	}
}

// narrowStack makes stack space that is only ever narrowed into an object of the narrow size.
func (f *Func) narrowStack(v *Value) {
	if v.Op != SetBounds || v.Args[0].Op != Stack || v.Args[0].Uses != 1 || v.Args[1].Op != Const {
		return
	}
	if space := v.Args[0]; v.Args[1].Imm <= space.Size {
		space.Size = v.Args[1].Imm
		f.Replace(v, space)
	}
}

// DropUnused keeps effects and what they need, and counts uses.
func (f *Func) DropUnused() {
	live := make([]bool, f.Count)
	var work []*Value
	keep := func(v *Value) {
		if !live[v.ID] {
			live[v.ID], v.Uses = true, 0
			work = append(work, v)
		}
	}
	use := func(values []*Value) {
		for _, v := range values {
			keep(v)
			v.Uses++
		}
	}
	f.Each(func(v *Value) {
		if !v.IsPure() || v.Op == Param {
			keep(v)
		}
	})
	for _, b := range f.Blocks {
		if b.Control != nil {
			use([]*Value{b.Control})
		}
	}
	for len(work) > 0 {
		v := work[len(work)-1]
		work = work[:len(work)-1]
		use(v.Args)
	}
	dead := func(v *Value) bool { return !live[v.ID] }
	for _, b := range f.Blocks {
		b.Phis, b.Values = slices.DeleteFunc(b.Phis, dead), slices.DeleteFunc(b.Values, dead)
		for i, v := range b.Values {
			v.Index = i
			for j, r := range v.Results {
				if r != nil && dead(r) {
					v.Results[j] = nil
				}
			}
		}
	}
}
