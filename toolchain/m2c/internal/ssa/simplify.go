package ssa

import (
	"slices"

	"aegis/toolchain/mswasm"
)

func (f *Func) simplify() {
	f.dropTrivialPhis()
	f.applyReplacements()
	f.Each(f.rewrite)
	f.applyReplacements()
	f.dropUnused()
	f.Each(narrowStack)
	f.applyReplacements()
	f.dropUnused()
	f.findLikes()
}

// findLikes sees through the way in which a[i].x and a[i].y each scale the index for themselves.
func (f *Func) findLikes() {
	first := map[valueKey]*Value{}
	f.Each(func(v *Value) {
		switch v.Op {
		case Add, "add", "sub", "mul", "shl", "convert_s", "convert_u":
			key := valueKey{op: v.Op, t: v.Type}
			for i, arg := range v.Args {
				key.args[i] = arg.Canonical()
			}
			if v.like = first[key]; v.like == nil {
				first[key] = v
			}
		}
	})
}

func resolved(v *Value) *Value {
	root := v
	for root.replacement != nil {
		root = root.replacement
	}
	for v != root {
		v, v.replacement = v.replacement, root
	}
	return root
}

// dropTrivialPhis replaces each phi that merges only one value with itself.
func (f *Func) dropTrivialPhis() {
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
			phi.replacement = only
			work = append(work, users[phi]...)
		}
	}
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

func (f *Func) applyReplacements() {
	update := func(values []*Value) {
		for i, v := range values {
			values[i] = resolved(v)
		}
	}
	f.Each(func(v *Value) { update(v.Args) })
	for _, b := range f.Blocks {
		update(b.Controls)
	}
}

// rewrite makes a cast from an integer an operation of its own, and folds what unoptimised
// code needs for its constant indices to be seen.
func (f *Func) rewrite(v *Value) {
	for i, arg := range v.Args {
		v.Args[i] = resolved(arg)
	}
	if v.Op == Add && v.Args[0].Op == PhysicalMemory {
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
	case "convert_s":
		v.replacement = f.Constant(v.Type, uint64(a))
	case "convert_u":
		v.replacement = f.Constant(v.Type, v.Args[0].Imm)
	case "add":
		v.replacement = f.Constant(v.Type, uint64(a+b))
	case "sub":
		v.replacement = f.Constant(v.Type, uint64(a-b))
	case "mul":
		v.replacement = f.Constant(v.Type, uint64(a*b))
	}
}

// narrowStack makes stack space that is only ever narrowed into an object of the narrow size.
func narrowStack(v *Value) {
	if v.Op != "handle.setbounds" || v.Args[0].Op != "stack" || v.Args[0].Uses != 1 || v.Args[1].Op != Const {
		return
	}
	if space := v.Args[0]; v.Args[1].Imm <= space.Size {
		space.Size, v.replacement = v.Args[1].Imm, space
	}
}

// dropUnused keeps effects and what they need, and counts uses.
func (f *Func) dropUnused() {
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
		use(b.Controls)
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
