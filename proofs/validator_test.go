package proofs

import (
	"slices"
	"strings"
	"testing"

	"aegis/toolchain/mswasm"
)

// compareVerdicts checks that the validator and the model's type checker accept the same modules,
// and that the modules are not nearly all of one kind.
func compareVerdicts(t *testing.T, modules []*mswasm.Module) {
	var requests []string
	for _, m := range modules {
		requests = append(requests, "validate "+spellFlag(m.PointerBits == 64)+" "+spellModule(m))
	}
	accepted := 0
	for i, verdict := range ask(t, requests) {
		err := mswasm.Validate(modules[i])
		if spellFlag(err == nil) != verdict {
			var text strings.Builder
			_ = mswasm.Print(&text, modules[i]) // it may be too broken to print
			t.Fatalf("the model says %s, and the validator says %v\n%s\n%s", verdict, err, requests[i], &text)
		}
		if err == nil {
			accepted++
		}
	}
	t.Logf("%d of %d modules are well typed", accepted, len(modules))
	if min(accepted, len(modules)-accepted) < len(modules)/200 {
		t.Error("the modules test one side only")
	}
}

func oneFunction(bits int, t mswasm.FuncType, code []mswasm.Instr) *mswasm.Module {
	m := &mswasm.Module{PointerBits: bits}
	f := addFunc(m, "f", t, true)
	f.Code, f.Tables = append(slices.Clone(code), mswasm.Instr{Op: mswasm.End}), [][]uint32{{0, 1}}
	return m
}

// sequences returns every list of up to `most` letters.
func sequences[T any](letters []T, most int) [][]T {
	all := [][]T{nil}
	for i := 0; len(all[i]) < most; i++ {
		for _, letter := range letters {
			all = append(all, append(slices.Clone(all[i]), letter))
		}
	}
	return all
}

// TestOpcodeTypes tries every modelled operation at every type, for both widths of pointer.
func TestOpcodeTypes(t *testing.T) {
	var modules []*mswasm.Module
	for _, code := range allOpcodes {
		if info := code.Info(); info.Does == "" || !isModelled(info) {
			continue
		}
		for _, params := range sequences(valTypes, 2) {
			var body []mswasm.Instr
			for i := range params {
				body = append(body, mswasm.Instr{Op: mswasm.LocalGet, Imm: uint64(i)})
			}
			body = append(body, mswasm.Instr{Op: code})
			for _, results := range sequences(valTypes, 1) {
				modules = append(modules, oneFunction(32, arrow(params, results...), body), oneFunction(64, arrow(params, results...), body))
			}
		}
	}
	compareVerdicts(t, modules)
}

// TestShortBodies tries every short body, where unreachable code and nesting have their corners.
func TestShortBodies(t *testing.T) {
	letters := []mswasm.Instr{
		{Op: mswasm.Unreachable}, {Op: mswasm.Drop}, {Op: mswasm.Select}, {Op: mswasm.I32Const}, {Op: mswasm.HandleNull},
		{Op: mswasm.Block, Imm: typeBytes[i32]}, {Op: mswasm.Loop, Imm: typeBytes[i32]}, {Op: mswasm.If, Imm: typeBytes[i32]},
		{Op: mswasm.Else}, {Op: mswasm.End}, {Op: mswasm.Br}, {Op: mswasm.BrIf}, {Op: mswasm.BrTable}, {Op: mswasm.Return},
	}
	var modules []*mswasm.Module
	for _, body := range sequences(letters, 4) {
		modules = append(modules, oneFunction(64, arrow(nil, i32), body),
			oneFunction(64, arrow(nil, handle), slices.Concat(letters[:1], body)))
	}
	// The same, shorter, in each arm of an if, and where two labels have different types.
	op := func(code mswasm.Opcode) []mswasm.Instr { return []mswasm.Instr{{Op: code}} }
	ifI32 := []mswasm.Instr{{Op: mswasm.I32Const}, {Op: mswasm.If, Imm: typeBytes[i32]}}
	for _, body := range sequences(letters, 3) {
		modules = append(modules,
			oneFunction(64, arrow(nil, i32), slices.Concat(ifI32, op(mswasm.Unreachable), op(mswasm.Else), body, op(mswasm.End))),
			oneFunction(64, arrow(nil, handle),
				slices.Concat(ifI32, body, op(mswasm.Else), op(mswasm.I32Const), op(mswasm.End), op(mswasm.Unreachable))))
	}
	compareVerdicts(t, modules)
}

// TestMutants takes random well-typed functions, and damages most of them slightly.
func TestMutants(t *testing.T) {
	eachSeed(t, func(t *testing.T, r random) {
		var modules []*mswasm.Module
		for range 3000 {
			m := randomModule(r, "m", &mswasm.Module{}, true, 1, mix{})
			for range r.IntN(3) {
				mutate(r, m.Funcs[hostFuncs])
			}
			modules = append(modules, m)
		}
		compareVerdicts(t, modules)
	})
}

func mutate(r random, f *mswasm.Func) {
	i, j := r.IntN(len(f.Code)), r.IntN(len(f.Code))
	switch r.IntN(6) {
	case 0:
		f.Code = slices.Delete(f.Code, i, i+1)
	case 1:
		f.Code[i], f.Code[j] = f.Code[j], f.Code[i]
	case 2:
		f.Code[i] = randomInstr(r, f, f.Code[i].Op)
	case 3:
		f.Code[i] = mswasm.Instr{Op: mswasm.Unreachable}
	default:
		control := slices.DeleteFunc(slices.Clone(allOpcodes), func(code mswasm.Opcode) bool { return code.Info().Does != "" })
		f.Code = slices.Insert(f.Code, i, randomInstr(r, f, pick(r, control...)))
	}
}

func randomInstr(r random, f *mswasm.Func, op mswasm.Opcode) mswasm.Instr {
	in := mswasm.Instr{Op: op, Imm: uint64(r.IntN(pick(r, 3, 12)))}
	switch op {
	case mswasm.Block, mswasm.Loop, mswasm.If:
		in.Imm = typeBytes[pick(r, i32, i64, handle, mswasm.ValType{})]
	case mswasm.BrTable:
		in.Imm, f.Tables = uint64(len(f.Tables)), append(f.Tables, []uint32{r.Uint32N(3), r.Uint32N(3)})
	}
	return in
}
