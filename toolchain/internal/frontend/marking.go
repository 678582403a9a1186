package frontend

import (
	"fmt"
	"slices"

	"aegis/toolchain/internal/marking"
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

func changesPreprocessedText(flag string) bool {
	return slices.Contains([]string{"-P", "-dM", "-dD", "-fuse-line-directives", "-frewrite-includes", "-fdirectives-only", "-fminimize-whitespace"}, flag)
}
