package toolchain

import "bytes"

// inliningFlags tell the first clang that a load or store, with its check, is as large as six instructions.
// Otherwise it would copy as small the very functions that grow most. Other levels ask for little
// inlining anyway, or for speed at any size.
func inliningFlags(level string) []string {
	if level != "-O2" {
		return nil
	}
	return []string{"-mllvm", "-inline-memaccess-cost=25"}
}

// openImmediate matches assembly that wants some constant, and has an operand that is not one.
var openImmediate = lazyRegexp(`asm [^"]*"[^"]*", "(?:[^"]*,)?[inseI-PZ]+(?:,[^"]*)?"\(.* %`)

// mayNeedInlining reports whether IR shows signs of a program that builds only if clang inlines as usual:
// a call of an inline function that may have no other definition, a call that the program has
// forbidden with the error or warning attribute, or assembly that lacks a constant.
func mayNeedInlining(ir []byte) bool {
	declared := map[string]bool{}
	for line := range bytes.Lines(ir) {
		switch {
		case bytes.HasPrefix(line, []byte("declare ")):
			for word := range bytes.FieldsSeq(line) {
				declared[string(word)] = true
			}
		case bytes.HasPrefix(line, []byte("attributes ")):
			group := bytes.Fields(line)[1]
			if declared[string(group)] && (bytes.Contains(line, []byte(" inlinehint ")) || bytes.Contains(line, []byte(`"dontcall-`))) {
				return true
			}
		case bytes.Contains(line, []byte(" asm ")) && openImmediate().Match(line):
			return true
		}
	}
	return false
}
