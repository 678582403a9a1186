package m2c

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"aegis/toolchain/audit"
	"aegis/toolchain/m2c/internal/plan"
	"aegis/toolchain/m2c/internal/ssa"
)

// reportVersion is the version of the record in .aegis.report.
const reportVersion = 1

type uncheckedItem struct {
	Kind     string `json:"kind"`
	Function string `json:"function"`
	File     string `json:"file"`
	Line     int    `json:"line"`
	Detail   string `json:"detail"`
}

func (e *emitter) noteUnchecked(kind string, pos uint32, detail string) {
	p := e.m.Position(pos)
	item := uncheckedItem{kind, p.Function, p.File, p.Line, fmt.Sprintf("%.80s", detail)}
	if e.once(fmt.Sprint("unchecked ", item)) {
		e.unchecked = append(e.unchecked, item)
	}
}

// recordReport leaves in the object what `aegis report` shows. The section is not loaded, and having
// no relocations it survives garbage collection and stripping.
func (e *emitter) recordReport() {
	if e.m.Asm != "" {
		e.noteUnchecked("asm", 0, e.m.Asm)
	}
	first := map[string]uint32{}
	for i := len(e.m.Positions) - 1; i > 0; i-- {
		if e.isExempt(uint32(i)) {
			first[e.m.Positions[i].Function] = uint32(i)
		}
	}
	for _, function := range slices.Sorted(maps.Keys(first)) {
		e.noteUnchecked("exempt", first[function], e.options.Exempt[function])
	}
	functions := []string{}
	for i, f := range e.m.Funcs {
		if _, exempt := e.options.Exempt[e.m.FuncName(i)]; f.Import == nil && !exempt {
			functions = append(functions, e.m.FuncName(i))
		}
	}
	record, _ := json.Marshal(struct { // plain data cannot fail to marshal
		Version    int               `json:"version"`
		Source     string            `json:"source"`
		Safety     string            `json:"safety"`
		Functions  []string          `json:"functions"`
		Unchecked  []uncheckedItem   `json:"unchecked"`
		Note       map[string]string `json:"note,omitempty"`
		Signatures map[string]string `json:"signatures,omitempty"`
	}{reportVersion, e.m.Source, cmp.Or(e.options.Safety, "spatial"), functions, append([]uncheckedItem{}, e.unchecked...), e.options.Note, e.sharedSignatures()})
	directives := ".pushsection .aegis.report,\"\",%progbits\n.ascii " + quote(string(record)+"\n") + "\n.popsection"
	fmt.Fprintf(&e.data, "__asm__(%s);\n", quoteLong(directives))
}

// sharedSignatures returns how this file declares the functions that it could share with a delivered
// module, so that the link can refuse a module that disagrees.
func (e *emitter) sharedSignatures() map[string]string {
	signatures := map[string]string{}
	for _, f := range e.m.Funcs {
		if !f.IsBuiltin() && !e.m.Symbols[f.Symbol].IsLocal() && (f.Import == nil || audit.RoutineOf(e.m, f) == audit.Native) {
			signatures[e.m.Symbols[f.Symbol].Name] = f.Native.Prototype()
		}
	}
	return signatures
}

// remark tells the user about each check inside a loop.
func (e *emitter) remark(u *plan.Unit) {
	if e.options.Remarks == nil {
		return
	}
	u.Each(func(v *ssa.Value) {
		for _, c := range u.Checks[v.ID] {
			what := map[bool]string{false: "read", true: "write"}[c.Write]
			if c.Leaves {
				what = "pointer that leaves"
			}
			if c.Reason != "" && !c.Removed {
				fmt.Fprintf(e.options.Remarks, "%v: remark: the check of a %s stays in the loop: %s\n", e.m.Position(v.Pos), what, c.Reason)
			}
		}
	})
}
