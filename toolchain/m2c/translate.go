// Package m2c translates an encoded MSWASM module to Checked C.
//
// It trusts nothing in the module: it validates it, checks every access, and alone decides which
// checks are redundant. Nor does it trust its own passes: a checker verifies what they leave.
package m2c

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"aegis/internal/firmware"
	"aegis/internal/record"
	"aegis/toolchain/internal/refusal"
	"aegis/toolchain/m2c/internal/checker"
	"aegis/toolchain/m2c/internal/emit"
	"aegis/toolchain/m2c/internal/passes"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/m2c/internal/target"
	"aegis/toolchain/mswasm"
)

// Options adjusts a translation.
type Options struct {
	Safety      string            // "" means spatial
	OnViolation string            // "abort", "trap" or "log"; "" means abort
	Accesses    string            // which are checked: "all" or "writes"; "" means all
	Exempt      map[string]string // source functions that go unchecked, with the reasons
	Note        map[string]string // copied to the object's report record
	Remarks     io.Writer         // if not nil, is told which checks remain in loops, and why
	KeepChecks  bool              // remove no check
	// Places holds, by the index of a position, why its accesses go unchecked: the Detail and Only of each.
	Places map[uint32][]record.Unchecked
	Named  []string // other functions that the policy names; the record says which of them the module has
	// Callbacks says whether sealed code may call native code through a pointer, with a signature. Nil allows none.
	Callbacks func(signature string) bool
	Firmware  firmware.Options // ignored unless the module is for bare metal
	Origin    record.Origin    // copied to the object's report record
	Print     *Print           // if not nil, asks for the SSA as text
}

// Flags returns what the generated C must be compiled with, after the user's code-generation flags.
// level is the user's -O flag.
func Flags(level string) []string {
	// Addresses may wrap and be null without licensing the optimiser to drop a check. Probes keep a
	// huge stack object from reaching past the guard page into other memory.
	flags := []string{"-std=gnu2x", "-w", "-fno-strict-aliasing", "-fno-strict-overflow", "-fno-delete-null-pointer-checks",
		"-fno-math-errno", "-fstack-clash-protection", "-mno-red-zone", "-DAEGIS_NO_RED_ZONE"}
	// An address that a check works out with lea must not need a segment register.
	flags = append(flags, "-mno-tls-direct-seg-refs")
	// Clang 16 takes an alias of a function with a library's name for a call of it.
	flags = append(flags, "-Wno-implicit-function-declaration")
	if level == "-O0" {
		// Without registers, the many temporaries would make frames several times larger than clang's.
		return append(flags, "-O1", "-fno-omit-frame-pointer")
	}
	return append([]string{level}, flags...)
}

// Translate returns one self-contained C file.
func Translate(encoded []byte, options Options) (c []byte, err error) {
	if !slices.Contains([]string{"", "spatial", "temporal", "sealed"}, options.Safety) {
		return nil, fmt.Errorf("safety: %s is not available in this release", options.Safety)
	}
	if !slices.Contains([]string{"", "abort", "trap", "log"}, options.OnViolation) {
		return nil, fmt.Errorf("unknown on_violation %q", options.OnViolation)
	}
	if !slices.Contains([]string{"", "all", "writes"}, options.Accesses) {
		return nil, fmt.Errorf("unknown accesses %q", options.Accesses)
	}
	if options.Print != nil && options.Print.After != AllPasses && !slices.Contains(Passes(), options.Print.After) {
		return nil, fmt.Errorf("unknown pass %q; there are %s and %s", options.Print.After, strings.Join(Passes(), ", "), AllPasses)
	}
	m, err := mswasm.Decode(encoded)
	if err == nil {
		err = mswasm.Validate(m)
	}
	if err != nil {
		return nil, fmt.Errorf("invalid module: %w", err)
	}
	defer refusal.Catch(&err)
	t, err := target.New(m, cmp.Or(options.Safety, "spatial"), options.Firmware)
	if err != nil {
		return nil, err
	}
	if t.OnlyWrites = options.Accesses == "writes"; t.OnlyWrites && t.Sealed {
		return nil, fmt.Errorf("%v: accesses: writes would let sealed code read anything; use accesses: all", m.Position(0))
	}
	out := emit.File(m, t, emit.Options{Safety: options.Safety, OnViolation: options.OnViolation, Exempt: options.Exempt, Note: options.Note,
		Places: options.Places, Named: options.Named, Callbacks: options.Callbacks, Firmware: options.Firmware, Origin: options.Origin,
	}, func(isExempt func(uint32, bool) bool) *ssa.Module {
		return analyse(ssa.NewModule(m, t, isExempt), options)
	})
	return append([]byte(traitsFor(out, t).line()), out.C...), nil
}

// analyse runs the passes, and then the checker. No C is written for a module that it refuses.
func analyse(m *ssa.Module, options Options) *ssa.Module {
	passes.Run(m, !options.KeepChecks, func(pass string) { options.Print.after(pass, m) })
	if err := checker.Check(m); err != nil {
		refusal.Raise("%w", err)
	}
	if options.Remarks != nil && !options.KeepChecks && !m.Sealed {
		for _, f := range m.Funcs {
			passes.Remark(options.Remarks, f)
		}
	}
	return m
}
