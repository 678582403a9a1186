package ccwrapper

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"aegis/internal/clangargs"
	"aegis/internal/gcc"
	"aegis/internal/proc"
	ldwrapper "aegis/ld-wrapper"
	"aegis/toolchain"
	"aegis/toolchain/runtime"
)

// useLegacyCC makes the user's own compiler the driver. Its command may begin with a launcher, and end with options.
func (v *invocation) useLegacyCC() error {
	words, err := readCommand(v.legacyCC, "legacy compiler", "AEGIS_LEGACY_CC and --aegis-legacy-cc")
	if err != nil {
		return err
	}
	end := slices.IndexFunc(words, func(word string) bool { return strings.HasPrefix(word, "-") })
	if end < 0 {
		end = len(words)
	}
	name := words[end-1]
	if v.role == CXX {
		name = cxxDriver(name)
	}
	paths := toolchain.Programs(name)
	if len(paths) == 0 {
		return fmt.Errorf("cannot find the legacy compiler %q; check AEGIS_LEGACY_CC and --aegis-legacy-cc", name)
	}
	v.driver, v.legacyOptions = toolchain.Clang{Path: paths[0], Launcher: v.compiler.Launcher}, words[end:]
	if end > 1 {
		v.driver.Launcher = words[:end-1]
	}
	return nil
}

// isCompiler reports whether the first word of a line names a compiler, as it does when a build takes the wrapper for a launcher.
func isCompiler(word string) bool {
	name := strings.TrimRight(filepath.Base(word), "0123456789.-")
	name = name[strings.LastIndex(name, "-")+1:]
	return !strings.HasPrefix(word, "-") && slices.Contains([]string{"gcc", "g++", "cc", "c++", "clang", "clang++"}, name) &&
		len(toolchain.Programs(word)) > 0
}

// cxxDriver returns the C++ driver that goes with a C one.
func cxxDriver(cc string) string {
	dir, name := filepath.Split(cc)
	for _, pair := range [][2]string{{"++", "++"}, {"clang", "clang++"}, {"gcc", "g++"}, {"cc", "c++"}} {
		if i := strings.LastIndex(name, pair[0]); i >= 0 {
			return dir + name[:i] + pair[1] + name[i+len(pair[0]):]
		}
	}
	return cc
}

// quietly returns what keeps the driver from calling an option unused. GCC never does.
func (v *invocation) quietly() []string {
	if v.legacyCC != "" && !strings.Contains(filepath.Base(v.driver.Path), "clang") {
		return nil
	}
	return []string{"-Qunused-arguments"}
}

// forClang returns the invocation that compiles protected files as the legacy compiler would compile them.
func (v *invocation) forClang() (*invocation, error) {
	if v.legacyCC == "" {
		return v, nil
	} else if v.translated != nil {
		return v.translated, nil
	}
	setup, err := gcc.Probe(v.driver.Path, v.line)
	if err != nil {
		return nil, err
	}
	w := *v
	if w.legacyCC, w.driver = "", v.compiler; setup.IsClang() {
		w.words = append([]string{setup.TargetFlag()}, v.words...)
	} else {
		overlay := ""
		if own := setup.OwnHeaders(); own != "" {
			if overlay, err = runtime.OverlayDir(own); err != nil {
				return nil, err
			}
		}
		if w.words, err = setup.ClangWords(overlay); err != nil {
			return nil, err
		}
		w.gcc = v
	}
	w.line, v.translated = clangargs.Parse(w.words, v.role == CXX), &w
	return &w, nil
}

// showToGCC has GCC read a protected source, so that its warnings and errors are the ones that the project is used to.
func (v *invocation) showToGCC(s source) error {
	if !isRegular(s.Value) {
		return nil // A pipe can be read only once.
	}
	words := slices.Concat([]string{toolchain.Predefined}, gcc.ReadingFlags(v.line), s.Input())
	if err := v.driver.Direct().Run(append(words, "-fsyntax-only"), nil); err != nil {
		return err
	}
	if s.isPreprocessed() {
		text, err := os.ReadFile(s.Value)
		return cmp.Or(err, gcc.CheckSource(toolchain.LineMarker(s.Value)+string(text)))
	}
	args, err := proc.Shorten(append(words, "-E", "-w"))
	if err != nil {
		return err
	}
	var text bytes.Buffer
	cmd := proc.Command(v.driver.Path, args...)
	cmd.Stdout = &text
	status, err := proc.Run(cmd)
	return cmp.Or(err, failure(status), gcc.CheckSource(text.String()))
}

// compileLegacy makes output from one source of several. It keeps every option, since GCC may record them in the object.
func (v *invocation) compileLegacy(s source, output string) error {
	words := v.quietly()
	for _, arg := range v.line.Args {
		if arg.Kind == clangargs.Option && arg.Steps != 0 && arg.Name != "-l" {
			words = append(words, arg.Words...)
		}
	}
	if output != "" {
		words = append(words, "-o", output)
	}
	if err := v.driver.Run(slices.Concat(words, v.dependencyNames(s), []string{v.modeFlag()}, s.Input()), nil); err != nil {
		return err
	}
	return v.addPolicy(s)
}

// passToLegacy is passThrough for a compiler that cannot be told to list the policy in a dependency file.
func (v *invocation) passToLegacy(c toolchain.Clang, sources []source) error {
	words := slices.Concat(predefined(sources), v.words)
	if wanted, _, _ := v.line.Dependencies(); !wanted && !(v.line.Has("-M", "-MM") && v.line.Has("-MF")) {
		return replaceWith(c, words)
	}
	err := c.Run(words, nil)
	for _, s := range sources {
		if err == nil {
			err = v.addPolicy(s)
		}
	}
	return err
}

// addPolicy puts a source's policy in its dependency file, so that an edit to the policy rebuilds the object.
func (v *invocation) addPolicy(s source) error {
	wanted, _, _ := v.line.Dependencies()
	path := cmp.Or(v.line.DependencyFile(), withSuffix(v.dependencyTarget(s), ".d"))
	if !wanted && !v.line.Has("-MF") || s.Policy == nil || s.isPreprocessed() || !isRegular(path) {
		return nil
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return os.WriteFile(path, []byte(clangargs.WithPrerequisite(string(text), policyAsSeenBy(s), v.line.Has("-MP"))), 0o666)
}

// legacyLink tells a job of the legacy compiler. A raw line goes to that compiler's own linker.
func (v *invocation) legacyLink(job *ldwrapper.Job) error {
	if v.legacyCC == "" {
		return nil
	}
	if !job.Raw {
		job.Target = func() (machine, headers []string, err error) {
			setup, err := gcc.Probe(v.driver.Path, v.line)
			if err != nil {
				return nil, nil, err
			}
			machine, headers = setup.RuntimeFlags()
			return machine, headers, nil
		}
		return nil
	}
	var name strings.Builder
	cmd := proc.Command(v.driver.Path, append(slices.Clone(v.legacyOptions), "-print-prog-name=ld")...)
	cmd.Stdout = &name
	if status, err := proc.Run(cmd); status != 0 || err != nil {
		return cmp.Or(err, failure(status))
	}
	paths := toolchain.Programs(strings.TrimSpace(name.String()))
	if len(paths) == 0 {
		return errors.New("cannot find the linker of " + v.driver.Path)
	}
	job.Driver = paths[0]
	return nil
}
