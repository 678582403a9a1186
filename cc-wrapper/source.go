package ccwrapper

import (
	"bufio"
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"aegis/internal/clangargs"
	"aegis/internal/record"
	"aegis/policy"
	"aegis/toolchain/runtime"
)

// source is an input that clang compiles. Only C has a decision.
type source struct {
	clangargs.Arg
	policy.Decision
	name     string            // what clang would record as the unit's name
	includes []record.Included // the matched files that it includes, if it is protected
}

// isPreprocessed reports whether clang skips the preprocessor for the source.
func (s source) isPreprocessed() bool {
	if s.Language != "" {
		return strings.HasSuffix(s.Language, "cpp-output") || s.Language == "assembler" || s.Language == "ir"
	}
	return slices.Contains([]string{".i", ".ii", ".s", ".asm", ".ll", ".bc"}, filepath.Ext(s.Value))
}

// decide applies the policy to every source.
func (v *invocation) decide() ([]source, error) {
	var sources []source
	for _, arg := range v.line.Sources() {
		s := source{Arg: arg, name: arg.Value}
		if arg.Kind == clangargs.C {
			var err error
			if s.Decision, err = Decide(&v.finder, v.locate(arg.Value), s.isPreprocessed()); err != nil {
				return nil, err
			}
			if s.isPreprocessed() {
				s.name = cmp.Or(originOf(arg.Value), s.name)
			}
		}
		sources = append(sources, s)
	}
	return sources, nil
}

// Decide applies the policy to a C file. Preprocessed C is also protected if the file that it came
// from would be: the one that its first line names, or else the .c file of the same name.
func Decide(finder *policy.Finder, path string, preprocessed bool) (policy.Decision, error) {
	own, err := decideUnit(finder, path)
	if err != nil || !preprocessed || path == "-" || own.Exclude != nil || own.Protected && own.Policy != nil {
		return own, err
	}
	origin := originOf(path)
	if origin == "" {
		origin = withSuffix(path, ".c")
	}
	if inherited, err := decideUnit(finder, origin); err != nil || inherited.Policy != nil {
		return inherited, err
	}
	return own, nil
}

// originOf returns the file that the first line marker of preprocessed C names, or "".
func originOf(path string) string {
	if !isRegular(path) { // A pipe can be read only once.
		return ""
	}
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	line, _ := bufio.NewReader(file).ReadSlice('\n')
	quoted, err := strconv.QuotedPrefix(strings.TrimLeft(string(line), "# 01"))
	if err != nil || line[0] != '#' {
		return ""
	}
	name, _ := strconv.Unquote(quoted)
	if strings.HasPrefix(name, "<") {
		return ""
	}
	return name
}

func isRegular(path string) bool {
	info, err := os.Stat(path)
	return path != "-" && err == nil && info.Mode().IsRegular()
}

// locate returns where clang will look for an input.
func (v *invocation) locate(path string) string {
	if dir, ok := v.line.Last("-working-directory"); ok && path != "-" && !filepath.IsAbs(path) {
		return filepath.Join(strings.TrimPrefix(dir.Value, "="), path)
	}
	return path
}

// offerHeader lets every source include <aegis.h>. It uses the environment, since a flag could be
// recorded in a legacy object or called unused. A probe of empty input sees clang's own search path.
func (v *invocation) offerHeader(sources []source) {
	if !slices.ContainsFunc(sources, func(s source) bool { return isRegular(s.Value) || !v.line.Has("-v") }) {
		return
	}
	dir, err := runtime.IncludeDir()
	if err != nil {
		return // Only a source that includes it is affected, and clang will say so.
	}
	for _, name := range []string{"C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH"} {
		_ = os.Setenv(name, strings.Join(append(filepath.SplitList(os.Getenv(name)), dir), ":")) // The names are valid.
	}
}

// policyFlags puts each source's policy in the dependency file, protected or not, so that an edit
// to the policy rebuilds the object.
func (v *invocation) policyFlags(sources ...source) []string {
	if wanted, _, _ := v.line.Dependencies(); !wanted && !v.line.Has("-M", "-MM") {
		return nil
	}
	var policies []string
	for _, s := range sources {
		if s.Policy == nil || s.isPreprocessed() {
			continue
		}
		if entry := policyAsSeenBy(s); !slices.Contains(policies, entry) {
			policies = append(policies, entry)
		}
	}
	first := ""
	// A distcc host would take the source's entry for the source itself.
	if len(sources) == 1 && sources[0].Value != "-" && len(v.compiler.Launcher) == 0 {
		first = sources[0].Value
	}
	return v.line.DependencyEntries(first, policies...)
}

// policyAsSeenBy spells the policy's path as the build spells the source's, so that a tree which is
// built by relative paths can be moved.
func policyAsSeenBy(s source) string {
	if filepath.IsAbs(s.Value) {
		return s.Policy.Path
	}
	// Both must be free of links, or .. would lead elsewhere.
	cwd, err := syscall.Getwd()
	dir, dirErr := filepath.EvalSymlinks(s.Policy.Dir())
	if err != nil || dirErr != nil {
		return s.Policy.Path
	}
	relative, err := filepath.Rel(cwd, filepath.Join(dir, filepath.Base(s.Policy.Path)))
	if err != nil {
		return s.Policy.Path
	}
	return relative
}

func withSuffix(path, suffix string) string {
	return strings.TrimSuffix(path, filepath.Ext(path)) + suffix
}

// stem returns the name that clang derives the source's default outputs from.
func (s source) stem() string { return withSuffix(filepath.Base(s.Value), "") }
