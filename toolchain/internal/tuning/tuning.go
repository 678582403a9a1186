// Package tuning chooses the flags that make protected code smaller at -O2. None bears on safety.
package tuning

import (
	"bytes"
	"slices"
	"strings"
)

// These lines follow the first of a generated file, where they apply.
const (
	X86        = "/* It is for x86-64, with an operating system. */\n"
	NoAssembly = "/* Its functions hold no assembly of the user's. */\n"
)

// A row applies to a file that has its lines, unless a flag of the user's contains its word.
var rows = []struct{ lines, word, flags string }{
	// Padding goes only before innermost loops, and only if little is needed. Distcc would take -x86 for -x.
	{X86, "-falign-", "-falign-loops=1 -mllvm -align-all-functions=1 " +
		"-mllvm --x86-experimental-pref-innermost-loop-alignment=4 -mllvm -max-bytes-for-alignment=7"},
	// Clang counts a check as one instruction. The vectoriser still interleaves.
	{X86, "unroll", "-mllvm -unroll-runtime=0 -mllvm -unroll-allow-partial=0 -mllvm -unroll-threshold=50"},
	// Bounds go on the stack, where a frame pointer needs shorter operands and far smaller unwind
	// tables. Assembly might want its register.
	{X86 + NoAssembly, "frame-pointer", "-fno-omit-frame-pointer -momit-leaf-frame-pointer"},
}

// Flags returns what to compile generated code with, given the user's -O flag and other flags.
func Flags(code []byte, level string, user []string) (flags []string) {
	_, code, _ = bytes.Cut(code, []byte("\n"))
	for _, r := range rows {
		overruled := slices.ContainsFunc(user, func(flag string) bool { return strings.Contains(flag, r.word) })
		if level == "-O2" && !overruled && bytes.HasPrefix(code, []byte(r.lines)) {
			flags = append(flags, strings.Fields(r.flags)...)
		}
	}
	return flags
}
