package toolchain

import (
	"bytes"
	"errors"
	"os"
	"slices"
	"strings"

	"aegis/toolchain/internal/amend"
	"aegis/toolchain/internal/backend"
	"aegis/toolchain/internal/terms"
	"aegis/toolchain/llvmir"
	"aegis/toolchain/m2c"
)

// amended returns the generated C as IR with the changes that C cannot say, or nil if there are none.
// They are not needed if they bear only on debug information.
func (c Clang) amended(u Unit, code []byte, traits m2c.Traits, flags []string) (ir []byte, isNeeded bool, err error) {
	baseline, err := c.baseline(u, traits)
	// A launcher takes only C, and is worth more than the inlined calls of debug information.
	if isNeeded = traits.Amendments != nil || baseline != nil; err != nil || !isNeeded && (traits.Places == nil || len(c.Launcher) > 0 || u.CheckedCCompiler != "") {
		return nil, false, err
	}
	ir, err = c.output(slices.Concat(flags, unoptimisedIR, []string{"-D" + amend.Macro, "-Xclang", "-main-file-name", "-Xclang", u.Name, "-x", "c", "-"}), code)
	if err != nil {
		return nil, false, err
	}
	name := u.Name + " (generated, as LLVM IR)"
	if traits.Places != nil {
		ir, err = guarded(u.Name, func() ([]byte, error) { return amend.RestoreCalls(name, ir, traits.Places) })
	}
	if err != nil || !isNeeded {
		return ir, false, err
	}
	ir, err = guarded(u.Name, func() ([]byte, error) {
		patcher, err := llvmir.ParsePatcher(name, ir)
		if err != nil {
			return nil, err
		}
		for _, g := range patcher.Functions {
			if baseline != nil && strings.HasPrefix(g.Section, backend.WrapperSection) {
				baseline.Apply(patcher, g)
			}
		}
		if traits.Amendments != nil {
			err = traits.Amendments.Apply(patcher)
		}
		return patcher.Text(), err
	})
	return ir, true, err
}

// emitAmended compiles the generated C by way of its IR, if that has to change. It is not done if the C
// is to be compiled as it is. That is also the better way to fail, since only C has the lines of assembly.
func (c Clang) emitAmended(u Unit, code []byte, traits m2c.Traits, flags, output []string) (done bool, err error) {
	ir, isNeeded, err := c.amended(u, code, traits, flags)
	if ir == nil || err != nil {
		return err != nil, err
	}
	c, args := c.Direct(), slices.Concat(flags, output, []string{"-x", "ir", "-"})
	if err := errors.Join(u.keep(".amended.ll", ir), u.keepCommand(".back.sh", c.Command(args))); err != nil {
		return true, err
	}
	if isNeeded {
		return true, c.Run(args, ir)
	}
	var messages bytes.Buffer
	if c.redirected(args, ir, os.Stdout, &messages) != nil {
		return false, nil
	}
	_, err = os.Stderr.Write(messages.Bytes())
	return true, err
}

func choosesProcessor(flag string) bool { return hasPrefix(flag, "-march=", "-mcpu=", "-mfpu=") }

// baseline returns what takes from a wrapper the instructions that the target has only by this file's
// flags, or nil if there are none. The link keeps one file's wrapper for all files.
func (c Clang) baseline(u Unit, traits m2c.Traits) (*amend.Function, error) {
	if !traits.NeedsBaseline || !slices.ContainsFunc(u.Back, choosesProcessor) {
		return nil, nil
	}
	own, err := c.usual(u.Back)
	if err != nil {
		return nil, err
	}
	plain, err := c.usual(slices.DeleteFunc(slices.Clone(u.Back), choosesProcessor))
	if err != nil {
		return nil, err
	}
	var change amend.Function
	for _, feature := range amend.Features(own) {
		if feature[0] == '+' && !slices.Contains(amend.Features(plain), feature) {
			change.DropFeatures = append(change.DropFeatures, feature)
		}
	}
	if change.DropFeatures == nil {
		return nil, nil
	}
	// The processor implies features too, and on 32-bit ARM so does the file's triple.
	for _, feature := range amend.Features(plain) {
		if feature[0] == '-' {
			change.AddFeatures = append(change.AddFeatures, feature)
		}
	}
	cpu, _ := terms.SpellAttribute("target-cpu", plain.Attrs["target-cpu"])
	change.Attrs = map[string]string{"target-cpu": cpu}
	return &change, nil
}
