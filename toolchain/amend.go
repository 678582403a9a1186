package toolchain

import (
	"slices"
	"strings"

	"aegis/toolchain/internal/amend"
	"aegis/toolchain/internal/backend"
	"aegis/toolchain/internal/terms"
	"aegis/toolchain/llvmir"
	"aegis/toolchain/m2c"
)

// amended returns the generated C as IR with the changes that C cannot say, or nil if there are none.
func (c Clang) amended(u Unit, code []byte, traits m2c.Traits, flags []string) ([]byte, error) {
	baseline, err := c.baseline(u, traits)
	if err != nil || traits.Amendments == nil && baseline == nil {
		return nil, err
	}
	ir, err := c.output(slices.Concat(flags, unoptimisedIR, []string{"-D" + amend.Macro, "-Xclang", "-main-file-name", "-Xclang", u.Name, "-x", "c", "-"}), code)
	if err != nil {
		return nil, err
	}
	return guarded(u.Name, func() ([]byte, error) {
		patcher, err := llvmir.ParsePatcher(u.Name+" (generated, as LLVM IR)", ir)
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
}

func choosesProcessor(flag string) bool {
	return strings.HasPrefix(flag, "-march=") || strings.HasPrefix(flag, "-mcpu=") || strings.HasPrefix(flag, "-mfpu=")
}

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
