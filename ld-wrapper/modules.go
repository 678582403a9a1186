package ldwrapper

import (
	"fmt"
	"maps"
	"slices"
)

// A Translator turns delivered MSWASM modules into native code.
type Translator interface {
	// IsDelivered reports whether an input is a module or an archive of them.
	IsDelivered(path string, data []byte) bool
	// Translate returns the object or archive that takes the place of each module.
	Translate(Delivery) (map[string]string, error)
}

// Delivery describes a link that holds modules.
type Delivery struct {
	Modules, Others []string // the paths of the inputs
	Target          []string // flags for clang
	Shared          bool
}

// withoutModules returns the plan, or nil if it needs nothing more once its modules are translated.
func (p *plan) withoutModules(job *Job) (*plan, error) {
	if err := p.replaceModules(job); err != nil || !p.mayNeedRuntime() {
		return nil, err
	}
	return p, nil
}

// replaceModules puts native code where the modules stood. It then makes the job the linker's own
// line, since the user's no longer says what to link.
func (p *plan) replaceModules(job *Job) error {
	if len(p.inputs.modules) == 0 {
		return nil
	}
	others := slices.DeleteFunc(slices.Sorted(maps.Keys(p.inputs.seen)), func(path string) bool { return slices.Contains(p.inputs.modules, path) })
	native, err := job.Translator.Translate(Delivery{p.inputs.modules, others, p.target, p.line.shared})
	if err != nil {
		return err
	}
	var words []string
	for _, arg := range p.line.args {
		path := arg.value
		if arg.role == library {
			path = p.inputs.findLibrary(arg.value, arg.static)
		}
		if replacement := native[path]; replacement != "" && (arg.role == inputFile || arg.role == library) {
			words = append(words, replacement)
			p.substitute(replacement, path)
		} else {
			words = append(words, arg.words...)
		}
	}
	job.Driver, job.Args, p.line = p.linker, words, parseLine(words)
	if p.inputs = scanInputs(p.line, job.Translator); len(p.inputs.modules) > 0 {
		return fmt.Errorf("%s: a thin archive or a linker script cannot name a module; put it on the command line", p.inputs.modules[0])
	}
	return nil
}
