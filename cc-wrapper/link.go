package ccwrapper

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"

	"aegis/internal/clangargs"
	"aegis/internal/proc"
	ldwrapper "aegis/ld-wrapper"
)

// compileAndLink compiles each source on its own, and links with each object where its source stood.
func (v *invocation) compileAndLink(sources []source) error {
	if len(sources) == 0 {
		return v.link(ldwrapper.Job{Driver: v.driver.Path, Args: v.words})
	}
	// The compiles have warned of unused options, and would have used those that the link does not.
	args := v.quietly()
	var extra []string
	status := 0
	for _, arg := range v.line.Args {
		if !arg.IsSource() {
			if arg.Kind == clangargs.Linkable || arg.Kind == clangargs.Module || arg.Steps&clangargs.Link != 0 || arg.Name == "-o" {
				args = append(args, arg.Words...)
			}
			continue
		}
		s := sources[0]
		sources = sources[1:]
		object, err := v.objectFor(s)
		if err != nil {
			return err
		}
		if s.Kind == clangargs.Assembler || s.Kind == clangargs.Header {
			// Options that are for the other sources are not unused.
			status = max(status, exitStatus(v.role, v.compile(s, object, []string{"-Qunused-arguments"})))
		} else {
			status = max(status, exitStatus(v.role, v.compile(s, object, slices.Concat(extra, v.claimLinkFlags()))))
			extra = []string{"-Qunused-arguments"}
		}
		if s.Kind != clangargs.Header {
			args = append(args, object)
		}
	}
	if status != 0 {
		return failure(status)
	}
	return v.link(ldwrapper.Job{Driver: v.driver.Path, Args: args})
}

// sharedWithLink begins the options that a compile uses for some targets or languages, and a link for all.
var sharedWithLink = []string{"-stdlib=", "--stdlib", "-nostdlib", "--no-standard-libraries", "-static", "--static", "-specs", "--specs"}

// claimLinkFlags keeps a compile from calling an option unused when the link will use it.
func (v *invocation) claimLinkFlags() []string {
	for _, arg := range v.line.Args {
		if arg.Steps&clangargs.Compile != 0 &&
			slices.ContainsFunc(sharedWithLink, func(prefix string) bool { return strings.HasPrefix(arg.Name, prefix) }) {
			return []string{"-Qunused-arguments"}
		}
	}
	return nil
}

// objectFor chooses where a source's object waits for the link.
func (v *invocation) objectFor(s source) (string, error) {
	if s.Kind == clangargs.Header {
		return v.outputOf(s), nil
	}
	if base, ok := v.savedBase(s); ok && v.stemIsUnique(s) {
		return base + ".o", nil
	}
	if prefix, ok := v.sideFilePrefix(); ok {
		return temporaryBeside(prefix + s.stem()), nil
	}
	dir, err := proc.TempDir()
	return filepath.Join(dir, s.stem()+".o"), err
}

func (v *invocation) stemIsUnique(s source) bool {
	count := 0
	for _, other := range v.line.Sources() {
		if (source{Arg: other}).stem() == s.stem() {
			count++
		}
	}
	return count == 1
}

// sideFilePrefix returns what clang puts before a source's stem to name its side files, when it
// also links. From version 17, that is the program's name.
func (v *invocation) sideFilePrefix() (string, bool) {
	if !v.hasSideFiles() {
		return "", false
	}
	if dir, ok := v.line.Last("-dumpdir"); ok {
		return dir.Value, true
	}
	if version, _ := v.compiler.Version(); version == 16 {
		return "", true
	}
	if o, ok := v.line.Last("-o"); ok {
		return o.Value + "-", !strings.HasPrefix(o.Value, "/dev/")
	}
	return "a-", true
}

func (v *invocation) link(job ldwrapper.Job) error {
	p, err := v.finder.Default()
	if err != nil {
		return err
	}
	if err := v.legacyLink(&job); err != nil {
		return err
	}
	job.Clang, job.Translator = v.compiler.Path, translator{invocation: v, policy: p}
	return withInventory(job.Args, p, func() error {
		status, err := ldwrapper.Link(job)
		return cmp.Or(err, failure(status))
	})
}
