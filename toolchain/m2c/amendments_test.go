package m2c_test

import (
	"strings"
	"testing"

	"aegis/toolchain/c2m"
	"aegis/toolchain/llvmir"
	"aegis/toolchain/m2c"
	"aegis/toolchain/mswasm"
)

const exclusiveLoad = `target triple = "aarch64-unknown-linux-gnu"
@g = global i32 0
define i64 @f(ptr %p) {
  %x = call i64 @llvm.aarch64.ldxr.p0(ptr elementtype(i32) %p)
  ret i64 %x
}
declare i64 @llvm.aarch64.ldxr.p0(ptr)
`

// What a module says goes into IR, so it must be as well known or as well quoted as what goes into C.
func TestAmendmentsDistrustTheModule(t *testing.T) {
	onFunction := func(name, value string) func(*mswasm.Module) {
		return func(m *mswasm.Module) {
			f := m.Funcs[len(m.Funcs)-1]
			f.Attrs = append(f.Attrs, mswasm.Attr{Name: name, Value: value})
		}
	}
	inIntrinsic := func(old, new string) func(*mswasm.Module) {
		return func(m *mswasm.Module) {
			for _, f := range m.Funcs {
				if f.IsBuiltin() {
					f.Import.Name = strings.Replace(f.Import.Name, old, new, 1)
				}
			}
		}
	}
	for want, change := range map[string]func(*mswasm.Module){
		`elementtype(i32)`:                         func(*mswasm.Module) {},
		`\"tune-cpu\"=\"a\\22 b\"`:                 onFunction(mswasm.Set, `tune-cpu=a" b`),
		`attribute "set" of value "probe-stack=f"`: onFunction(mswasm.Set, "probe-stack=f"),
		`of value "uwtable=sync) naked("`:          onFunction(mswasm.Set, "uwtable=sync) naked("),
		`attribute "unset"`:                        onFunction(mswasm.Unset, "null_pointer_is_valid"),
		`attribute "kcfi"`:                         onFunction(mswasm.KCFI, "1, i32 2"),
		`of value "PIC Level=0"`:                   func(m *mswasm.Module) { m.Attrs = []mswasm.Attr{{Name: mswasm.Set, Value: "PIC Level=0"}} },
		`it has an unknown attribute`:              func(m *mswasm.Module) { m.Symbols[0].Attrs = []mswasm.Attr{{Name: "novel"}} },
		`must be an earlier position`:              func(m *mswasm.Module) { m.Callers = []uint32{1} },
		`to.i32 value gives`:                       inIntrinsic("to.i32", "to.i32 value"),
		`gives value value`:                        inIntrinsic("gives", "gives value"),
		`to.i32)`:                                  inIntrinsic("to.i32", "to.i32)"),
	} {
		ir, err := llvmir.Parse("a.ll", []byte(exclusiveLoad))
		if err != nil {
			t.Fatal(err)
		}
		m, err := c2m.Translate(ir, c2m.Options{})
		if err != nil {
			t.Fatal(err)
		}
		change(m)
		code, err := m2c.Translate(mswasm.Encode(m), m2c.Options{})
		got, _, _ := strings.Cut(string(code), "\n")
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, want) {
			t.Errorf("want %s, got %.600s", want, got)
		}
	}
}
