package frontend

import (
	"bytes"
	"fmt"
	"os"
	"slices"

	"aegis/internal/csource"
	"aegis/policy"
	"aegis/toolchain/internal/marking"
	"aegis/toolchain/llvmir"
)

// markInnerBounds returns the source's unoptimised IR with its bounds inside objects marked, or nil if it uses none.
func (j Job) markInnerBounds(flags []string) (marked []byte, err error) {
	if j.Inner == nil || !j.Inner.Marks {
		return nil, nil
	}
	text := j.Inner.Preprocessed
	if text == nil {
		if text, err = j.compileAgain(slices.Concat(slices.DeleteFunc(slices.Clone(flags), changesPreprocessedText), []string{"-E"}, j.Input), nil); err != nil {
			return nil, err
		}
	}
	source := marking.Tag(j.Inner, text)
	if source == nil {
		return nil, nil
	}
	// What was excused in a system header's macro could otherwise be an error, now that the macro is expanded.
	own := []string{"-Wno-everything", "-Xclang", "-main-file-name", "-Xclang", j.Name, "-x", "cpp-output", "-"}
	ir, err := j.compileAgain(slices.Concat(flags, marking.Flags(), own), source.Text)
	if err != nil {
		return nil, err
	}
	if marked, err = source.Mark(j.Name, ir); marked != nil && slices.Contains(flags, "-fcoverage-mapping") {
		return nil, fmt.Errorf("%s: -fcoverage-mapping would describe the preprocessed text of a file that uses fields, members or counted_by; use --coverage", j.Name)
	}
	return marked, err
}

// markPieces takes the IR of the first run, and the unoptimised IR if that has been edited already. It returns
// the second, edited further if the code chooses pieces of a pool's array.
func (j Job) markPieces(flags []string, ir, edited []byte) ([]byte, error) {
	isUsed := func(p policy.Pool) bool { return p.Array != "" && csource.HasWord(ir, p.Array) }
	if j.Inner == nil || !slices.ContainsFunc(j.Inner.Pools, isUsed) {
		return edited, nil
	}
	plain, err := j.unoptimised(flags, edited)
	if err != nil {
		return nil, err
	}
	if plain, err = marking.MarkPieces(j.Inner, j.Name, plain); plain == nil && err == nil {
		return edited, nil
	}
	return plain, err
}

// markPlaces is as markPieces, for the accesses that the policy or AEGIS_EXEMPT_HERE exempts.
func (j Job) markPlaces(flags []string, ir, edited []byte) ([]byte, error) {
	// Debug information names a function even if it was inlined.
	isMet := func(e policy.PlaceExemption) bool {
		return !e.Marked && bytes.Contains(ir, []byte("name: "+llvmir.Quote(e.Function)))
	}
	if !slices.ContainsFunc(j.Places, isMet) && !bytes.Contains(ir, []byte(marking.PlaceMark)) {
		return edited, nil
	}
	plain, err := j.unoptimised(flags, edited)
	if err != nil {
		return nil, err
	}
	plain, stale, err := marking.MarkPlaces(j.Places, j.Name, plain)
	for _, e := range stale {
		fmt.Fprintf(os.Stderr, "%s: warning: the policy exempts %v, but there are none; has the code moved?\n", j.Name, e)
	}
	if plain == nil && err == nil {
		return edited, nil
	}
	return plain, err
}

// unoptimised returns edited, or if that is nil the source's IR before any pass.
func (j Job) unoptimised(flags []string, edited []byte) ([]byte, error) {
	if edited != nil {
		return edited, nil
	}
	return j.compileAgain(slices.Concat(flags, []string{"-Xclang", "-disable-llvm-passes"}, j.Input), nil)
}

func changesPreprocessedText(flag string) bool {
	return slices.Contains([]string{"-P", "-dM", "-dD", "-fuse-line-directives", "-frewrite-includes", "-fdirectives-only", "-fminimize-whitespace"}, flag)
}
