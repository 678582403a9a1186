package llvmir

import (
	"regexp"
	"testing"
)

var positioned = regexp.MustCompile(`^t\.ll:[1-9]\d*:[1-9]\d*: .`)

func FuzzParse(f *testing.F) {
	f.Add(sampleText(f))
	for _, c := range malformed {
		f.Add(c.text)
	}
	for constant := range encodings {
		f.Add("@x = global " + constant)
	}
	f.Add(inFunction(`  %a = load atomic <2 x i32>, ptr %p acquire, align 8
  %b = insertelement <2 x i32> %a, i32 %n, i8 1
  %c = shufflevector <2 x i32> %a, <2 x i32> %b, <2 x i32> <i32 3, i32 poison>
  %d = extractelement <2 x i32> %c, i32 0
  %e = atomicrmw add ptr %p, i32 %d seq_cst
  %f = bitcast i32 %e to float
  %g = fcmp fast olt float %f, 1.0
  %h = select i1 %g, ptr %p, ptr inttoptr (i64 add (i64 ptrtoint (ptr @f to i64), i64 1) to ptr)
  %i = va_arg ptr %h, i8
  %j = insertvalue { [1 x i8] } undef, i8 %i, 0, 0
  fence release
  indirectbr ptr %h, [label %k]
k:`))
	f.Fuzz(func(t *testing.T, text string) {
		m, err := Parse("t.ll", []byte(text))
		if err == nil {
			checkResolved(t, m)
		} else if !positioned.MatchString(err.Error()) {
			t.Errorf("the error has no position: %v", err)
		}
	})
}

// checkResolved checks the promise that readers of a Module rely on: nothing in it dangles.
func checkResolved(t *testing.T, m *Module) {
	t.Helper()
	for _, g := range m.Variables {
		if g.Init != nil && (g.Init.Type() != g.ValueType || !resolved(g.Init)) {
			t.Errorf("@%s has a bad initialiser", g.Name)
		}
	}
	for _, fn := range m.Functions {
		id := 0
		for _, b := range fn.Blocks {
			for i, in := range b.Instrs {
				if in.ID != id || in.Ty == nil || operations[in.Op].terminator != (i == len(b.Instrs)-1) || !allResolved(in.Args) {
					t.Errorf("@%s: bad instruction %+v", fn.Name, in)
				}
				for _, to := range in.Targets {
					if fn.Blocks[to.Index] != to {
						t.Errorf("@%s: %%%s is not its block", fn.Name, to.Name)
					}
				}
				id++
			}
		}
	}
}

func allResolved(values []Value) bool {
	for _, v := range values {
		if !resolved(v) {
			return false
		}
	}
	return true
}

func resolved(v Value) bool {
	switch v := v.(type) {
	case *Instr:
		return v.Op != ""
	case *Global:
		return v.ValueType != nil
	case *Const:
		return allResolved(v.Elems) && (v.Expr == nil || allResolved(v.Expr.Args)) && (v.Block == nil || v.Block.Instrs != nil)
	}
	return v != nil
}
