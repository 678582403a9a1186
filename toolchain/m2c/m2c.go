// Package m2c translates an encoded MSWASM module to Checked C.
//
// It trusts nothing in the module: it validates it, checks every access, and alone decides which
// checks are redundant. No name or string reaches the C unescaped.
package m2c

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"aegis/internal/firmware"
	"aegis/internal/record"
	"aegis/toolchain/internal/libc"
	"aegis/toolchain/internal/refusal"
	"aegis/toolchain/m2c/internal/checker"
	"aegis/toolchain/m2c/internal/passes"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/m2c/internal/target"
	"aegis/toolchain/mswasm"
	"aegis/toolchain/runtime"
)

// Options adjusts a translation.
type Options struct {
	Safety      string            // "" means spatial
	OnViolation string            // "abort", "trap" or "log"; "" means abort
	Exempt      map[string]string // source functions that go unchecked, with the reasons
	Note        map[string]string // copied to the object's report record
	Remarks     io.Writer         // if not nil, is told which checks remain in loops, and why
	KeepChecks  bool              // remove no check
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

var violationFlags = map[string]uint32{"": 0, "abort": 0, "trap": siteTrap, "log": siteLog}

// emitter holds the parts of the C file, which grow side by side.
type emitter struct {
	options Options
	m       *mswasm.Module
	target  *target.Target
	plan    *ssa.Module
	sealed  *sealing // nil at the other levels

	typedefs, declarations, data, code bytes.Buffer

	siteFlags  uint32 // those that every site has
	declared   map[string]bool
	prototypes []*mswasm.Signature // by symbol: the signature that it is declared with
	table      table
	bare       *bareMetal // nil on a target with an operating system
	unchecked  []record.Unchecked

	hasAssembly, readsFiles bool // inside a function
}

// Translate returns one self-contained C file.
func Translate(encoded []byte, options Options) (c []byte, err error) {
	if !slices.Contains([]string{"", "spatial", "temporal", "sealed"}, options.Safety) {
		return nil, fmt.Errorf("safety: %s is not available in this release", options.Safety)
	}
	if _, ok := violationFlags[options.OnViolation]; !ok {
		return nil, fmt.Errorf("unknown on_violation %q", options.OnViolation)
	}
	if options.Print != nil && options.Print.After != AllPasses && !slices.Contains(Passes(), options.Print.After) {
		return nil, fmt.Errorf("unknown pass %q; there are %s and %s", options.Print.After, strings.Join(Passes(), ", "), AllPasses)
	}
	tablesFilled.Do(fillTables)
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
	e := newEmitter(m, t, options)
	e.plan = ssa.NewModule(m, t, e.isExempt)
	printed := false
	passes.Run(e.plan, !options.KeepChecks, func(pass string) {
		if options.Print != nil && (pass == options.Print.After || options.Print.After == AllPasses) {
			printed = options.Print.write(e.plan, pass)
		}
	})
	if options.Print != nil && !printed && options.Print.Function != "" {
		return nil, fmt.Errorf("the module has no function %q", options.Print.Function)
	}
	if err := checker.Check(e.plan); err != nil {
		return nil, err
	}
	if options.Remarks != nil && !options.KeepChecks && !t.Sealed {
		for _, f := range e.plan.Funcs {
			passes.Remark(options.Remarks, f)
		}
	}
	if t.Sealed {
		return e.sealedFile(), nil
	}
	return e.file(), nil
}

func newEmitter(m *mswasm.Module, t *target.Target, options Options) *emitter {
	e := &emitter{options: options, m: m, target: t, declared: map[string]bool{}, siteFlags: violationFlags[options.OnViolation]}
	if t.Bare {
		e.bare = &bareMetal{Options: options.Firmware, names: map[string]int{}}
		e.table.bare = e.bare
	}
	if t.Sealed {
		e.distrust()
		return e
	}
	if slices.ContainsFunc(m.Globals, (*mswasm.Global).IsVariable) {
		e.refuse(0, "a module with Wasm globals of its own, except with safety: sealed")
	}
	if slices.ContainsFunc(m.Funcs, func(f *mswasm.Func) bool { return f.Has("allocator") }) {
		e.siteFlags |= siteAllocator
	}
	return e
}

func (e *emitter) refuse(pos uint32, format string, args ...any) {
	refusal.Raise("%v: cannot protect %s", e.m.Position(pos), fmt.Sprintf(format, args...))
}

func (e *emitter) isExempt(pos uint32) bool {
	_, exempt := e.options.Exempt[e.m.Position(pos).Function]
	return exempt
}

// once reports whether this is the first time that it is asked about a name.
func (e *emitter) once(name string) bool {
	first := !e.declared[name]
	e.declared[name] = true
	return first
}

func (e *emitter) file() []byte {
	e.checkOwnWrappers()
	e.startTemporal()
	e.declareSymbols()
	e.defineData()
	e.code.WriteString(runtime.CheckedCHeader() + "\n")
	for _, u := range e.plan.Funcs {
		e.function(u)
	}
	e.defineAliases()
	e.defineHooks()
	e.recordReport()
	return e.assemble(e.bareHeader())
}

// assemble joins the parts of the file, after the usual headers and one more.
func (e *emitter) assemble(header string) []byte {
	var out bytes.Buffer
	out.WriteString(e.traits().line() + "/* Generated by Aegis from an MSWASM module. */\n" + runtime.HeaderWith(e.target.OwnHeaders()...) + libc.Header() + header)
	if e.m.Asm != "" {
		fmt.Fprintf(&out, "__asm__(%s);\n", quote(e.m.Asm))
	}
	for _, part := range [][]byte{e.typedefs.Bytes(), e.table.c(e.m), e.declarations.Bytes(), e.data.Bytes(), e.code.Bytes()} {
		out.WriteByte('\n')
		out.Write(part)
	}
	return out.Bytes()
}
