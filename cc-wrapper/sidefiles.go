package ccwrapper

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"aegis/internal/clangargs"
	"aegis/toolchain"
)

var gcovFlags = []string{"--coverage", "-coverage", "-fprofile-arcs", "-ftest-coverage"}

// hasSideFiles reports whether clang would write files that it names after the object.
func (v *invocation) hasSideFiles() bool {
	return v.line.Has(gcovFlags...) || v.line.Has("-fstack-usage", "-ftime-trace", "-fsave-optimization-record") || v.splitsDebug()
}

func (v *invocation) splitsDebug() bool {
	return slices.ContainsFunc(v.line.Values("-g"), func(g string) bool { return strings.HasPrefix(g, "split-dwarf") })
}

// savedBase returns the name, less its suffix, under which -save-temps keeps a source's intermediates.
func (v *invocation) savedBase(s source) (string, bool) {
	save, ok := v.line.Last("-save-temps")
	if o, hasOutput := v.line.Last("-o"); hasOutput && strings.TrimPrefix(save.Value, "=") == "obj" {
		return filepath.Join(filepath.Dir(o.Value), s.stem()), true
	}
	return s.stem(), ok
}

// writeSideFiles writes, for a protected source, the files that neither clang run can name rightly.
func (v *invocation) writeSideFiles(s source, u toolchain.Unit, code []byte, output string) error {
	if fragment, ok := v.line.Last("-MJ"); ok {
		if err := v.writeDatabaseEntry(fragment.Value, s, output); err != nil {
			return err
		}
	}
	base, ok := v.savedBase(s)
	if !ok {
		return nil
	}
	c := v.compiler.Direct()
	if isRegular(s.Value) && !s.isPreprocessed() {
		if err := c.Run(slices.Concat(u.Front, []string{"-w", "-E", "-o", base + ".i"}, u.Input), nil); err != nil {
			return err
		}
	}
	if err := c.Emit(u, code, "-c", "-emit-llvm", "-o", base+".bc"); err != nil || v.line.Mode == clangargs.Assembly {
		return err
	}
	return c.Emit(u, code, "-S", "-o", base+".s")
}

// writeDatabaseEntry does the job of -MJ: one entry of a compilation database, and a comma.
func (v *invocation) writeDatabaseEntry(path string, s source, output string) error {
	dir, err := os.Getwd()
	if err != nil {
		return err
	}
	arguments := []string{v.compiler.Path}
	for _, arg := range v.line.Args {
		if arg.Steps&clangargs.Compile != 0 && !strings.HasPrefix(arg.Name, "-M") {
			arguments = append(arguments, arg.Words...)
		}
	}
	arguments = slices.Concat(arguments, []string{v.modeFlag(), "-o", output}, s.Input())
	entry, err := json.Marshal(map[string]any{"directory": dir, "file": s.Value, "output": output, "arguments": arguments})
	if err != nil {
		return err
	}
	return os.WriteFile(path, append(entry, ",\n"...), 0o666)
}
