package ccwrapper

import (
	"errors"
	"os"
	"slices"

	"aegis/internal/clangargs"
	"aegis/toolchain"
)

// route does what the command line asks in the fewest steps that lose no protection.
func (v *invocation) route() error {
	if v.line.Incomplete {
		return v.reject()
	}
	if err := v.applyProfile(); err != nil {
		return err
	}
	if v.line.Mode == clangargs.Query || !v.hasInput() {
		return replaceWith(v.driver.Direct(), v.words)
	}
	sources, err := v.decide()
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(v.line.Args, func(a clangargs.Arg) bool { return a.Kind == clangargs.Module }); i >= 0 && !v.links() {
		return v.copyModule(v.line.Args[i])
	}
	if err := v.checkModuleOutputs(sources); err != nil {
		return err
	}
	v.offerHeader(sources)
	if v.line.Mode <= clangargs.Assembly || v.line.Has("-E") && cacheInFront() {
		if err := v.checkEscapes(sources); err != nil {
			return err
		}
	}
	protects := v.line.Mode <= clangargs.Assembly && slices.ContainsFunc(sources, func(s source) bool { return s.Protected })
	switch {
	case v.line.Mode == clangargs.Preprocess && cacheInFront():
		return v.preprocessForCache(sources)
	case !protects && !v.links():
		return v.passThrough(sources)
	case !v.acceptable():
		return v.reject()
	case v.links():
		return v.compileAndLink(sources)
	}
	return v.compileEach(sources)
}

// hasInput reports whether clang would do more than describe itself.
func (v *invocation) hasInput() bool {
	return v.line.Has("-l", "-Wl,", "-Xlinker", "--for-linker", "--print-runtime") ||
		slices.ContainsFunc(v.line.Args, func(a clangargs.Arg) bool { return a.Kind != clangargs.Option })
}

// links reports whether clang would run the linker. A header is precompiled, and not linked.
func (v *invocation) links() bool {
	if v.line.Mode != clangargs.Program {
		return false
	}
	return len(v.line.Sources()) == 0 || slices.ContainsFunc(v.line.Args, func(a clangargs.Arg) bool {
		return a.Kind != clangargs.Option && a.Kind != clangargs.Header
	})
}

func (v *invocation) passThrough(sources []source) error {
	c := v.driver
	if v.line.Mode > clangargs.Assembly {
		c = c.Direct()
	}
	if v.legacyCC != "" {
		return v.passToLegacy(c, sources)
	}
	return replaceWith(c, slices.Concat(v.policyFlags(sources...), predefined(sources), v.words))
}

// predefined lets a run that makes no code see protected sources as their compile does.
func predefined(sources []source) []string {
	if len(sources) == 0 || slices.ContainsFunc(sources, func(s source) bool { return !s.Protected || s.isPreprocessed() }) {
		return nil
	}
	return []string{toolchain.Predefined}
}

// acceptable looks for the mistakes for which clang refuses a whole command line, but which it would
// not see in any one step.
func (v *invocation) acceptable() bool {
	outputs := 0
	if v.links() {
		outputs++
	}
	for _, s := range v.line.Sources() {
		if _, err := os.Stat(v.locate(s.Value)); err != nil && s.Value != "-" || s.Value == "-" && s.Language == "" {
			return false
		}
		if s.Kind == clangargs.Header || v.line.Mode == clangargs.Object ||
			v.line.Mode == clangargs.Assembly && s.Kind != clangargs.Assembler {
			outputs++
		}
	}
	return (outputs <= 1 || !v.line.Has("-o")) && !(v.links() && v.line.Has("-emit-llvm") && !v.line.Has("-flto"))
}

// reject has clang's driver say what is wrong with the command line. It compiles nothing, so that
// even if it disagrees no file is left unprotected.
func (v *invocation) reject() error {
	mode := "-fdriver-only"
	if v.legacyCC != "" {
		mode = "-fsyntax-only"
	}
	if err := v.driver.Direct().Run(slices.Concat([]string{mode}, v.words), nil); err != nil {
		return err
	}
	return errors.New("cannot divide this command line into steps; compile each source with a command of its own")
}

// compileEach handles -c and -S. Like clang, it goes on to the other sources after an error.
func (v *invocation) compileEach(sources []source) error {
	// Nothing is linked, and clang warns of that once, for each input and option meant for the linker.
	var extra []string
	for _, arg := range v.line.Args {
		if arg.Steps == clangargs.Link || arg.Kind == clangargs.Linkable {
			extra = append(extra, arg.Words...)
		}
	}
	status := 0
	for _, s := range sources {
		status = max(status, exitStatus(v.role, v.compile(s, v.outputOf(s), extra)))
		extra = []string{"-Qunused-arguments"}
	}
	return failure(status)
}

func failure(status int) error {
	if status == 0 {
		return nil
	}
	return toolchain.Failed(status)
}
