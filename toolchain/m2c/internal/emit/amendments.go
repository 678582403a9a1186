package emit

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"aegis/toolchain/internal/amend"
	"aegis/toolchain/internal/terms"
	"aegis/toolchain/llvmir"
	"aegis/toolchain/m2c/internal/ctext"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// What C cannot say goes into a plan for the second clang's IR. As with the C, no text of the module's
// reaches that unchecked or unescaped.

// amendFunction gives the C function with a symbol the attributes of source. Only a native entry has a type.
func (e *emitter) amendFunction(symbol string, source *mswasm.Func, isNative bool) {
	change, changes := amend.Function{Attrs: map[string]string{}, Metadata: map[string]string{}}, false
	for _, a := range source.Attrs {
		name, value, _ := strings.Cut(a.Value, "=")
		isValid := true
		switch {
		case a.Name == mswasm.Set:
			change.Attrs[name], isValid = terms.SpellAttribute(name, value)
		case a.Name == mswasm.Unset:
			_, isValid = terms.SpellAttribute(name, "")
			change.Attrs[name] = ""
		case a.Name == mswasm.AddFeatures:
			change.AddFeatures = strings.Split(a.Value, ",")
		case a.Name == mswasm.DropFeatures:
			change.DropFeatures = strings.Split(a.Value, ",")
		case a.Name == mswasm.Precise:
			change.Precise = strings.Split(a.Value, ",")
		case a.Name == mswasm.FunctionType && isNative:
			change.Metadata["func_sanitize"] = "!{" + e.integers(a, 2) + "}"
		case a.Name == mswasm.KCFI && isNative:
			change.Metadata["kcfi_type"] = "!{" + e.integers(a, 1) + "}"
		default:
			continue
		}
		if changes = true; !isValid {
			e.refuseAttr(a)
		}
	}
	if changes {
		e.plan.Functions[symbol] = change
	}
}

func (e *emitter) refuseAttr(a mswasm.Attr) {
	e.refuse(0, "a module with the attribute %.80q of value %.80q", a.Name, a.Value)
}

// integers returns the IR for a value that must list so many numbers of 32 bits.
func (e *emitter) integers(a mswasm.Attr, count int) string {
	items := strings.Split(a.Value, ",")
	for i, item := range items {
		n, err := strconv.ParseUint(item, 10, 32)
		if err != nil || len(items) != count {
			e.refuseAttr(a)
		}
		items[i] = fmt.Sprint("i32 ", int32(n))
	}
	return strings.Join(items, ", ")
}

// changesSealedCode reports whether an attribute could take a sealed function outside its checks.
func changesSealedCode(a mswasm.Attr) bool {
	name, _, _ := strings.Cut(a.Value, "=")
	return a.Name == mswasm.Set && terms.IsPowerful(name) || a.Name == mswasm.DropFeatures ||
		slices.Contains([]string{"naked", "interrupt", "cmse_nonsecure_entry", "no_caller_saved_registers"}, a.Name)
}

// optsOut reports whether an attribute takes from a function something that the flags give it, other than fast math.
func optsOut(a mswasm.Attr) bool {
	name, value, _ := strings.Cut(a.Value, "=")
	return (a.Name == mswasm.Unset || a.Name == mswasm.Set && (value == "none" || value == "false")) && !strings.HasSuffix(name, "-math")
}

// describeModule applies the attributes that belong to no function.
func (e *emitter) describeModule() {
	for _, a := range e.m.Attrs {
		name, value, _ := strings.Cut(a.Value, "=")
		switch n, err := strconv.ParseInt(value, 10, 32); {
		case a.Name == mswasm.Exempt, a.Name == mswasm.ExemptAt:
		case a.Name == "library" && !e.target.Sealed:
			fmt.Fprintf(&e.declarations, "#pragma comment(lib, %s)\n", ctext.Quote(a.Value))
		case a.Name == mswasm.Set && err == nil && terms.Find(llvmir.ModuleFlag, name).Fate == terms.Carried:
			e.plan.Flags[name] = n
		default:
			e.refuseAttr(a)
		}
	}
}

// changesOf returns what C cannot say of a call.
func (f *function) changesOf(v *ssa.Value) amend.Call {
	change := amend.Call{Intel: v.Op == ssa.Asm && v.Callee.Has("intel_syntax")}
	if v.Op == ssa.CallIndirect && v.Callee.Has("nocf_check") {
		change.Suffix = "nocf_check"
	}
	if value, ok := v.Callee.Attr(mswasm.KCFI); ok && v.Op == ssa.CallIndirect {
		change.Suffix += ` [ "kcfi"(` + f.integers(mswasm.Attr{Name: mswasm.KCFI, Value: value}, 1) + ") ]"
	}
	return change
}

// marker returns the statement, if any, that must follow a call for the plan to find it.
func (f *function) marker(v *ssa.Value, isTail bool) string {
	change := f.changesOf(v)
	if change.Tail = isTail; change == (amend.Call{}) {
		return ""
	}
	name := fmt.Sprint("__aegis_marker", len(f.plan.Calls))
	f.plan.Calls[name] = change
	fmt.Fprintf(&f.declarations, "extern void %s(void);\n", name)
	return " " + name + "();"
}

// guardPlan keeps the C from being compiled without its plan.
func (e *emitter) guardPlan() string {
	if e.plan.IsEmpty() {
		return ""
	}
	return "#ifndef " + amend.Macro + "\n#error the module has attributes or intrinsics that C cannot say; compile the module itself, with aegis-cc\n#endif\n"
}
