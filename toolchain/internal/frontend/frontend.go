// Package frontend runs the first clang, from the user's source to the LLVM IR that c2m needs. Some
// files take more than one run.
package frontend

import (
	"fmt"
	"os"
	"slices"

	"aegis/internal/inner"
	"aegis/policy"
	"aegis/toolchain/c2m"
	"aegis/toolchain/llvmir"
)

// Job is the compile of one source.
type Job struct {
	Name         string   // of the source
	Input, Flags []string // the user's words
	Level        string   // the user's -O flag
	FullDebug    bool
	Output       string // where clang writes
	// Narrowed returns, for the IR's target, the functions whose calls must survive the optimiser.
	Narrowed func(ir []byte, outline *llvmir.Outline) []string
	Inner    *inner.Plan // the bounds inside objects to be marked, or nil
	Places   []policy.PlaceExemption
	// Run is the run that the user sees, and Again any later one, which may have a standard input.
	Run   func(args []string) error
	Again func(args []string, input []byte) error
}

// Compile returns the source's optimised IR.
func Compile(j Job) ([]byte, error) {
	// With a real compilation folder, clang would cut the part that it shares off each absolute name.
	lines := []string{"-gline-tables-only", "-fdebug-compilation-dir=."}
	if j.FullDebug {
		lines[0] = "-g"
	}
	usual := slices.Concat(j.Flags, c2m.Flags(), lines, []string{"-S", "-emit-llvm", "-o", j.Output})
	flags := slices.Concat(inliningFlags(j.Level), usual) // first, so that the user's win
	if err := j.Run(slices.Concat(flags, j.Input)); err != nil {
		return nil, err
	}
	ir, err := os.ReadFile(j.Output)
	if err != nil {
		return nil, fmt.Errorf("%s: clang wrote no IR: %w", j.Name, err)
	}
	if len(flags) > len(usual) && mayNeedInlining(ir) {
		flags = usual
		if ir, err = j.compileAgain(slices.Concat(flags, j.Input), nil); err != nil {
			return nil, err
		}
	}
	plain, err := j.markInnerBounds(flags)
	if err == nil {
		plain, err = j.markPieces(flags, ir, plain)
	}
	if err == nil {
		plain, err = j.markPlaces(flags, ir, plain)
	}
	if err == nil {
		plain, err = j.keepNarrowedCalls(flags, ir, plain)
	}
	if err != nil || plain == nil {
		return ir, err
	}
	return j.compileAgain(slices.Concat(flags, []string{"-x", "ir", "-"}), plain)
}

// compileAgain returns the IR that args write. The warnings have been shown already.
func (j Job) compileAgain(args []string, input []byte) ([]byte, error) {
	if err := j.Again(slices.Concat(args, []string{"-w", "-Qunused-arguments"}), input); err != nil {
		return nil, err
	}
	return os.ReadFile(j.Output)
}
