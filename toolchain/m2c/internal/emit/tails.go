package emit

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"aegis/toolchain/internal/amend"
	"aegis/toolchain/m2c/internal/ssa"
)

// tailMacro makes a return a jump where the compiler knows how. Those of Checked C do not.
const tailMacro = "#if __has_attribute(musttail)\n#define AEGIS_TAIL __attribute__((musttail))\n#else\n#define AEGIS_TAIL\n#endif\n"

// tailCall returns a native call that takes its caller's place, as one statement.
func (f *function) tailCall(v *ssa.Value, callee string) string {
	s, own := v.Callee.Native, f.Source.Native
	args, setup := f.nativeArguments(v)
	if f.ReturnedStruct(s) != "" {
		args = args[1:]
	}
	call, before := callee+"("+strings.Join(args, ", ")+")", f.captured(f.releaseFrame)+setup
	isPlain, marker := f.changesOf(v) == amend.Call{}, ""
	switch {
	case isPlain && !v.IsSibling():
		return fmt.Sprintf("{ %s__attribute__((musttail)) return %s; }", before, call)
	case isPlain && f.target.HasMustTail() && s.String() == own.String():
		return fmt.Sprintf("{ %s%s return %s; }", before, f.mustTail(), call)
	case !isPlain || f.takesAddresses(): // clang would fear that the callee uses the frame
		marker = f.marker(v, true)
	}
	if result := f.NativeResult(own); result != "void" {
		return fmt.Sprintf("{ %s%s r = %s;%s return r; }", before, result, call, marker)
	}
	return fmt.Sprintf("{ %s%s;%s return; }", before, call, marker)
}

func (e *emitter) mustTail() string {
	if e.once(tailMacro) {
		e.declarations.WriteString(tailMacro)
	}
	return "AEGIS_TAIL"
}

func (f *function) takesAddresses() bool {
	if f.addresses == nil {
		f.addresses = new(bool)
		*f.addresses = f.Has(mayTakeAddress)
	}
	return *f.addresses
}

// mayTakeAddress reports whether the C for a value may hand on the address of something in the frame.
func mayTakeAddress(v *ssa.Value) bool {
	return v.Library != nil || slices.Contains([]ssa.Op{ssa.Stack, ssa.Alloca, ssa.Descriptor, ssa.Cache, ssa.SaveSlot, ssa.Hold}, v.Op)
}

// jumpsWithBounds reports whether a call that passes bounds can take its caller's place.
func (f *function) jumpsWithBounds(v *ssa.Value) bool {
	return v.WishesTail() && f.IsShared() && v.Target.IsShared()
}

// captured returns the lines that write would add to the body, to stand within another.
func (f *function) captured(write func()) string {
	outer, shown := f.body, f.shown
	f.body = &bytes.Buffer{}
	write()
	text := f.body.String()
	if f.body, f.shown = outer, shown; text == "" {
		return ""
	}
	f.shown.Line = 0 // the count of lines is lost
	return "\n" + text
}
