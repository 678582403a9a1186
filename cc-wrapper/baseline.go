package ccwrapper

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"

	"aegis/internal/clangargs"
	"aegis/internal/firmware"
	"aegis/internal/proc"
	"aegis/toolchain"
)

// isForBoard reports whether the line makes an object for bare metal.
func (v *invocation) isForBoard() bool {
	target, ok := v.line.Last("--target=", "-target")
	return ok && firmware.NamesBoard(target.Value) && v.line.Mode <= clangargs.Object && !v.line.Has("-emit-llvm")
}

// baseline compiles the unit's IR as it is, and returns C that records the result, by which `aegis report` knows
// what protection costs. That is only advice, so a failure gives no record.
func (v *invocation) baseline(u toolchain.Unit) []byte {
	dir, err := proc.TempDir()
	if err != nil {
		return nil
	}
	var flags []string
	for _, arg := range v.line.Args {
		if arg.Steps&clangargs.Front != 0 && arg.Steps&clangargs.Back != 0 { // Those for the output alone write side files.
			flags = append(flags, arg.Words...)
		}
	}
	object := filepath.Join(dir, "plain.o")
	cmd := proc.Command(v.compiler.Path, slices.Concat(flags, []string{"-w", "-Qunused-arguments", "-Xclang", "-disable-llvm-passes", "-fstack-usage",
		"-c", "-x", "ir", u.IRPath, "-o", object})...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = nil, nil, &bytes.Buffer{}
	if status, err := proc.Run(cmd); status != 0 || err != nil {
		return nil
	}
	data, _ := os.ReadFile(object)
	usage, _ := os.ReadFile(withSuffix(object, ".su")) // There is none without functions.
	record, _ := firmware.BaselineAsC(u.ReportName, data, string(usage))
	return record
}
