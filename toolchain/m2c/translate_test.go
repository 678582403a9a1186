package m2c

import (
	"bytes"
	"debug/elf"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"aegis/tests/support/testenv"
	"aegis/toolchain/mswasm"
)

// reader returns a module whose one function reads through its parameter, with text in every place that holds some.
func reader(symbol, text string) *mswasm.Module {
	load, _ := mswasm.FindAccess("load", mswasm.I32, 4)
	native := &mswasm.Signature{Fixed: 1, Params: []mswasm.Native{{Types: []mswasm.ValType{mswasm.Handle}}},
		Result: []mswasm.Native{{Types: []mswasm.ValType{mswasm.I32}}}}
	return &mswasm.Module{
		Triple: "x86_64-pc-linux-gnu", PointerBits: 64, Source: text,
		Positions: []mswasm.Position{{}, {File: text, Function: text, Line: 3}},
		Symbols: []*mswasm.Symbol{
			{Name: symbol, Kind: mswasm.Code, Defined: true, Bound: true, Pos: 1},
			{Name: symbol + " data", Defined: true, Bound: true, ReadOnly: true, Size: uint64(len(text)), Pos: 1,
				Chunks: []mswasm.Chunk{{Bytes: text, Symbol: mswasm.NoSymbol}}},
		},
		Funcs: []*mswasm.Func{{Type: native.Type(), Native: native,
			Code: []mswasm.Instr{{Op: mswasm.LocalGet}, {Op: load, Pos: 1}, {Op: mswasm.End}}}},
	}
}

func TestTextStaysText(t *testing.T) {
	const symbol, text = "a b;c*/(é)%s$0", "\"\\\n#error escaped\n*/ ??/ %s \x01\xff7"
	code, err := Translate(mswasm.Encode(reader(symbol, text)), Options{Note: map[string]string{text: text}})
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "a.o")
	clang := exec.Command(testenv.Clang(t), append(Flags("-O2"), "-trigraphs", "-g", "-c", "-o", path, "-x", "c", "-")...)
	clang.Stdin = bytes.NewReader(code)
	if out, err := clang.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	object, err := elf.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer object.Close()
	symbols, _ := object.Symbols()
	found := map[string]elf.Symbol{}
	for _, s := range symbols {
		found[s.Name] = s
	}
	data, _ := object.Sections[found[symbol+" data"].Section].Data()
	if found[symbol].Size == 0 || !bytes.HasPrefix(data[min(int(found[symbol+" data"].Value), len(data)):], []byte(text)) {
		t.Errorf("the symbols or the data changed: %v, %q", symbols, data)
	}
}

func TestRefusals(t *testing.T) {
	illTyped, attributed := reader("f", "a.c"), reader("f", "a.c")
	illTyped.Funcs[0].Code[0] = mswasm.Instr{Op: mswasm.I64Const}
	attributed.Funcs[0].Attrs = []mswasm.Attr{{Name: "constructor"}}
	for _, c := range []struct {
		module  *mswasm.Module
		options Options
		want    string
	}{
		{illTyped, Options{}, "instruction 1 (i32.load) at a.c:3: found i64, expected handle"},
		{reader("f\"", "a.c"), Options{}, "no symbol can have this name"},
		{attributed, Options{}, `a.c: cannot protect a function with the unknown attribute "constructor"`},
		{reader("f", "a.c"), Options{Safety: "none"}, "safety: none"},
		{reader("f", "a.c"), Options{OnViolation: "ignore"}, `unknown on_violation "ignore"`},
	} {
		if code, err := Translate(mswasm.Encode(c.module), c.options); code != nil || err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %d bytes and the error %v, want none and %q", len(code), err, c.want)
		}
	}
}
