package ccwrapper

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"aegis/internal/clangargs"
	"aegis/internal/csource"
	"aegis/internal/inner"
	"aegis/internal/proc"
	"aegis/internal/record"
	"aegis/internal/report"
	"aegis/policy"
)

// checkEscapes refuses a compile that would make code from a matched file with less than the
// protection that the policy gives that file. It notes what each protected source includes.
func (v *invocation) checkEscapes(sources []source) error {
	for i := range sources {
		if s := &sources[i]; s.Kind == clangargs.Header {
			continue
		} else if err := v.checkLanguage(*s); err != nil {
			return err
		} else if err := v.checkIncludes(s); err != nil {
			return err
		}
	}
	return nil
}

// checkLanguage refuses a matched file that clang will not read as C.
func (v *invocation) checkLanguage(s source) error {
	if s.Kind == clangargs.C {
		return nil
	}
	path := v.locate(s.Value)
	if s.isPreprocessed() && s.Kind == clangargs.Other {
		path = cmp.Or(originOf(path), path)
	}
	d, err := Decide(&v.finder, path, filepath.Ext(path) == ".i")
	switch {
	case err != nil || !d.Protected:
		return err
	case clangargs.KindOf(path) == clangargs.C, clangargs.KindOf(d.Path) == clangargs.C: // The second is a link's target.
		return fmt.Errorf("%s is compiled as %s, and only C can be protected, but %s; compile it as C, with aegis-cc or -x c, or exclude it in the policy",
			path, cmp.Or(s.Language, "C++"), protectedBy(d))
	case s.Kind != clangargs.Assembler && report.NamesOtherLanguage(d):
		return fmt.Errorf("%s is not C, and only C can be protected, but %s; take it out of the policy", path, protectedBy(d))
	}
	return nil
}

func protectedBy(d policy.Decision) string {
	if d.Policy == nil {
		return "with no " + policy.FileName + " every C file is protected"
	}
	return fmt.Sprintf("%s:%d protects it", d.Policy.Path, d.Protect.Line)
}

// checkIncludes looks at the matched files that a source includes. They get the source's protection.
func (v *invocation) checkIncludes(s *source) error {
	for _, path := range v.includedSources(*s) {
		d, err := v.finder.Decide(v.locate(path))
		if err != nil {
			return err
		} else if !d.Protected {
			continue
		}
		if s.Protected {
			if shortfall := cmp.Or(report.Shortfall(s.Settings, d.Settings), inner.Shortfall(inner.Record(s.Settings), d.Settings)); shortfall != "" {
				return fmt.Errorf("%s includes %s, which would be built with %s; give both the same settings", s.Value, path, shortfall)
			}
			s.includes = append(s.includes, record.Included{Source: v.line.MapPath(path), Path: d.Path})
			continue
		}
		problem := fmt.Sprintf("%s includes %s, which goes unprotected there although %s", s.Value, path, protectedBy(d))
		if !v.isExcluded(*s) {
			advice := "protect " + s.Value + " too"
			if s.Kind != clangargs.C {
				advice = "compile " + path + " on its own"
			}
			return fmt.Errorf("%s; %s, or name either file under exclude", problem, advice)
		}
		if v.line.Mode != clangargs.Preprocess {
			fmt.Fprintf(os.Stderr, "%s: warning: %s\n", v.role, problem)
		}
	}
	return nil
}

// isExcluded reports whether the policy leaves a source to clang in so many words.
func (v *invocation) isExcluded(s source) bool {
	d, err := v.finder.Decide(v.locate(s.Value))
	return err == nil && d.Policy != nil &&
		slices.ContainsFunc(d.Policy.Exclude, func(p policy.Pattern) bool { return p.Match(d.Policy.Dir(), d.Path) })
}

// includedSources returns the .c files that a source includes. It runs the preprocessor only when the
// text suggests that one of them is matched.
func (v *invocation) includedSources(s source) []string {
	path := v.locate(s.Value)
	isMatched := func(path string) bool {
		d, err := v.finder.Decide(path)
		return err != nil || d.Protected
	}
	var text []byte
	if s.isPreprocessed() {
		text = csource.Read(path)
	} else if s.Kind != clangargs.Assembler && v.search().MayInclude(path, isMatched) {
		if !isRegular(path) {
			s.Value = os.DevNull // A pipe can be read only once, but -include still shows.
		}
		text = v.preprocess(s)
	}
	return slices.DeleteFunc(csource.Entered(text), func(file string) bool {
		return filepath.Ext(file) != ".c" || sameFile(v.locate(file), path)
	})
}

func (v *invocation) search() csource.Search {
	located := func(paths ...[]string) (own []string) {
		for _, path := range slices.Concat(paths...) {
			if !isSystem(path) {
				own = append(own, v.locate(cmp.Or(path, ".")))
			}
		}
		return own
	}
	variable := func(name string) []string { return filepath.SplitList(os.Getenv(name)) }
	return csource.Search{
		QuoteDirs: located(v.line.Values("-iquote"), v.line.Values("-working-directory")),
		Dirs: located(v.line.PreprocessorValues("-I"), variable("CPATH"), v.line.Values("-isystem"), variable("C_INCLUDE_PATH"),
			variable("CPLUS_INCLUDE_PATH"), v.line.Values("-idirafter", "--include-directory-after")),
		Forced:  v.line.PreprocessorValues("-include", "--include"),
		Defines: v.line.PreprocessorValues("-D"),
	}
}

// hidesMarkers lists the options that would change the form of the preprocessor's output.
var hidesMarkers = []string{"-P", "-dM", "-C", "-CC", "-fuse-line-directives", "-frewrite-includes"}

// preprocess returns as much of the source's preprocessed text as clang makes. The compile will show any error.
func (v *invocation) preprocess(s source) []byte {
	dir, err := proc.TempDir()
	if err != nil {
		return nil
	}
	defer proc.Cleanup() // This process may go on to become clang.
	line := v.line
	line.Args = slices.DeleteFunc(slices.Clone(line.Args), func(a clangargs.Arg) bool { return slices.Contains(hidesMarkers, a.Name) })
	own := append(v.quietly(), "-E", "-w", "-MD", "-MF", filepath.Join(dir, "unit.d"))
	args, err := proc.Shorten(slices.Concat(line.Flags(clangargs.Front|clangargs.Refuse), own, s.Input()))
	if err != nil {
		return nil
	}
	var text bytes.Buffer
	cmd := proc.Command(v.driver.Path, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = nil, &text, nil
	_, _ = proc.Run(cmd)
	return text.Bytes()
}

// Check returns the refusal with which aegis-cc would meet a file and some flags. err is for what keeps it
// from finding out, such as a missing clang. Any warning goes to standard error.
func Check(path string, flags []string) (refusal, err error) {
	v, s, err := oneSource(path, flags)
	if err != nil {
		return nil, err
	}
	if refusal = v.checkEscapes([]source{s}); refusal == nil && s.Protected {
		if v, refusal = v.forClang(); refusal == nil {
			_, refusal = v.unit(s)
		}
	}
	return refusal, nil
}
