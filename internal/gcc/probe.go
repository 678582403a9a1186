// Package gcc turns a command line for a GCC into one that means the same to clang. What the line leaves
// unsaid, such as the target, the size of an enum and the C library, it finds out by asking that GCC.
package gcc

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"aegis/internal/clangargs"
	"aegis/internal/proc"
)

// A Setup is what a compiler makes of some options, with its defaults and its specs applied.
type Setup struct {
	line   clangargs.Line
	triple string
	macros map[string]string // by name, with any parameters
	passed []string          // the words that the driver gives to the compiler proper

	// The folders of system headers, in order: those before GCC's own, that one, and those after it.
	before []string
	own    string
	after  []string
}

// Probe runs the compiler on empty input, with the options of line that bear on every source alike.
func Probe(compiler string, line clangargs.Line) (*Setup, error) {
	var words []string
	for _, arg := range line.Args {
		if isChecked(arg) && !slices.Contains(sourceOptions, arg.Name) {
			words = append(words, arg.Words...)
		}
	}
	var macros, log bytes.Buffer
	cmd := proc.Command(compiler, append(words, "-w", "-E", "-dM", "-v", "-x", "c", os.DevNull)...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = nil, &macros, &log
	// Clang reads the first two itself, and the next two would have this run write a dependency file.
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(setting string) bool {
		name, _, _ := strings.Cut(setting, "=")
		return slices.Contains([]string{"CPATH", "C_INCLUDE_PATH", "DEPENDENCIES_OUTPUT", "SUNPRO_DEPENDENCIES"}, name)
	}), "LC_ALL=C")
	status, err := proc.Run(cmd)
	if err != nil {
		return nil, err
	}
	s := read(macros.String(), log.String())
	if s.line = line; status != 0 {
		return nil, fmt.Errorf("%s does not accept these options:\n%s", compiler, complaints(log.String()))
	} else if s.triple == "" || !s.has("__GNUC__") {
		return nil, fmt.Errorf("%s does not answer -v as GCC does; check AEGIS_LEGACY_CC and --aegis-legacy-cc", compiler)
	}
	return s, nil
}

// sourceOptions go to clang as they are, so the probe must not show their effect a second time.
var sourceOptions = strings.Fields(`-D -U -I -A -include -imacros -isystem -iquote -idirafter -iprefix -iwithprefix -iwithprefixbefore
	--include --imacros -Wp, -Xpreprocessor`)

func complaints(log string) string {
	lines := slices.DeleteFunc(strings.Split(log, "\n"), func(line string) bool { return !strings.Contains(line, "error: ") })
	return strings.Join(lines, "\n")
}

// read takes the output of -dM and of -v.
func read(macros, log string) *Setup {
	s := &Setup{macros: map[string]string{}}
	for line := range strings.SplitSeq(macros, "\n") {
		if definition, ok := strings.CutPrefix(line, "#define "); ok {
			name, value, _ := strings.Cut(definition, " ")
			s.macros[name] = value
		}
	}
	searching := false
	for line := range strings.SplitSeq(log, "\n") {
		if triple, ok := strings.CutPrefix(line, "Target: "); ok {
			s.triple = triple
		} else if !strings.HasPrefix(line, " ") {
			searching = strings.HasPrefix(line, "#include <...>")
		} else if searching {
			s.addDir(line[1:])
		} else if _, words, ok := strings.Cut(line, "/cc1 "); ok {
			s.passed = strings.Fields(words)
		}
	}
	return s
}

// addDir leaves out GCC's own headers, most of which are written in builtins that clang does not have.
func (s *Setup) addDir(dir string) {
	if real, err := filepath.EvalSymlinks(dir); err == nil {
		dir = real
	}
	switch isOwn := strings.Contains(dir, "/gcc") && exists(dir, "stdarg.h") && exists(dir, "varargs.h"); {
	case isOwn:
		s.own = dir
	case filepath.Base(dir) == "include-fixed":
	case s.own == "":
		s.before = append(s.before, dir)
	default:
		s.after = append(s.after, dir)
	}
}

func exists(dir, name string) bool {
	_, err := os.Stat(filepath.Join(dir, name))
	return err == nil
}

func (s *Setup) has(macro string) bool {
	_, ok := s.macros[macro]
	return ok
}

// number is 0 for a macro that is undefined.
func (s *Setup) number(macro string) int {
	n, _ := strconv.ParseInt(strings.TrimRight(s.macros[macro], "LU"), 0, 64)
	return int(n)
}

// setting returns the last value that the compiler proper gets for an option such as -march=.
func (s *Setup) setting(option string) string {
	for _, word := range slices.Backward(s.passed) {
		if value, ok := strings.CutPrefix(word, option); ok {
			return value
		}
	}
	return ""
}

// IsClang reports whether the compiler is no GCC after all.
func (s *Setup) IsClang() bool { return s.has("__clang__") }

// TargetFlag returns clang's flag for the compiler's target.
func (s *Setup) TargetFlag() string { return "--target=" + s.triple }

// OwnHeaders returns the folder of the headers that come with the compiler, or "" if it is not searched.
func (s *Setup) OwnHeaders() string { return s.own }
