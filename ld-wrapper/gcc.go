package ldwrapper

import (
	"os"
	"path/filepath"
	"strings"

	"aegis/internal/proc"
)

// gccVariables are how GCC's driver tells collect2 and the link-time optimiser of itself. -### prints them.
var gccVariables = []string{"COLLECT_GCC=", "COLLECT_LTO_WRAPPER=", "COLLECT_GCC_OPTIONS=", "COLLECT_AS_OPTIONS=", "COMPILER_PATH=", "LIBRARY_PATH=",
	"OFFLOAD_TARGET_NAMES=", "OFFLOAD_TARGET_DEFAULT="}

// adoptLegacy prepares to run the link command of a legacy compiler as its driver would have.
func (p *plan) adoptLegacy(job *Job, messages []string) error {
	machine, headers, err := job.Target()
	if err != nil {
		return err
	}
	p.machine, p.target = machine, append(targetFlags(strings.TrimPrefix(machine[0], "--target="), machine), headers...)
	for _, message := range messages {
		if name, value, _ := strings.Cut(message, "="); hasAnyPrefix(message, gccVariables) {
			if err := os.Setenv(name, strings.ReplaceAll(value, " '-###'", "")); err != nil {
				return err
			}
		}
	}
	// The driver named a temporary file for the plugin, and has since given that name up.
	const resolution = "-plugin-opt=-fresolution="
	for i, arg := range p.line.args {
		if strings.HasPrefix(arg.words[0], resolution) {
			dir, err := proc.TempDir()
			if err != nil {
				return err
			}
			p.line.args[i].words = []string{resolution + filepath.Join(dir, "link.res")}
		}
	}
	return nil
}
