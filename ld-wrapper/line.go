package ldwrapper

import (
	"path/filepath"
	"slices"
	"strings"

	"aegis/internal/clangargs"
)

// A line is a linker's command line and what we need to know about it.
type line struct {
	args   []argument
	output string

	shared, relocatable, static bool
	query                       bool // the linker will print something and stop
	hasRuntime                  bool // we made this line, and the linker has turned out to be us
	sysroot                     string
	libraryDirs, runDirs        []string
	wrapped                     []string
}

// An argument is an input, or an option with its value.
type argument struct {
	words []string
	role  role
	value string
	// Whether -l takes only archives here.
	static bool
}

type role int

const (
	other role = iota
	inputFile
	library
	libraryDir
	runDir
	output
	sysroot
	wrap
	script
	versionScript
	hidesSymbols   // the output would lack what the table is made from
	sideEffect     // writes a file or text, so only the last link may have it
	dependencyFile // the same
	makeShared
	makeRelocatable
	query
	preferStatic
	preferDynamic
)

type option struct {
	role     role
	hasValue bool
}

// options are keyed without their dashes, since long ones take one or two. An option that is
// missing here is passed on all the same; its value could at worst be scanned as an input.
var options = map[string]option{
	"l": {library, true}, "library": {library, true},
	"L": {libraryDir, true}, "library-path": {libraryDir, true},
	"rpath": {runDir, true}, "rpath-link": {runDir, true},
	"o": {output, true}, "output": {output, true},
	"T": {script, true}, "script": {script, true},
	"sysroot": {sysroot, true}, "wrap": {wrap, true}, "version-script": {versionScript, true},

	"s": {role: hidesSymbols}, "strip-all": {role: hidesSymbols},
	"x": {role: hidesSymbols}, "discard-all": {role: hidesSymbols},
	"retain-symbols-file": {hidesSymbols, true}, "oformat": {hidesSymbols, true},
	"Map": {sideEffect, true}, "dependency-file": {dependencyFile, true}, "out-implib": {sideEffect, true},
	"reproduce": {sideEffect, true},

	"shared": {role: makeShared}, "Bshareable": {role: makeShared},
	"r": {role: makeRelocatable}, "i": {role: makeRelocatable}, "Ur": {role: makeRelocatable},
	"relocatable": {role: makeRelocatable},
	"version":     {role: query}, "help": {role: query}, "target-help": {role: query},
	"static": {role: preferStatic}, "Bstatic": {role: preferStatic}, "dn": {role: preferStatic},
	"non_shared": {role: preferStatic},
	"Bdynamic":   {role: preferDynamic}, "dy": {role: preferDynamic}, "call_shared": {role: preferDynamic},

	"m": {other, true}, "z": {other, true}, "e": {other, true}, "entry": {other, true}, "u": {other, true},
	"undefined": {other, true}, "h": {other, true}, "soname": {other, true}, "y": {other, true},
	"R": {other, true}, "just-symbols": {other, true}, "I": {other, true}, "dynamic-linker": {other, true},
	"plugin": {other, true}, "plugin-opt": {other, true}, "defsym": {other, true}, "b": {other, true},
	"dynamic-list": {other, true}, "exclude-libs": {other, true}, "mllvm": {other, true},
}

// nextArgument reads the argument that words begin with.
func nextArgument(words []string) argument {
	word := words[0]
	if len(word) < 2 || word[0] != '-' {
		return argument{words: words[:1], role: inputFile, value: word}
	}
	name, value, joined := strings.Cut(strings.TrimPrefix(word[1:], "-"), "=")
	known, ok := options[name]
	switch {
	case ok && known.hasValue && !joined && len(words) > 1:
		return argument{words: words[:2], role: known.role, value: words[1]}
	case ok && (len(name) > 1 || !joined):
		return argument{words: words[:1], role: known.role, value: value}
	case strings.IndexByte("lLo", word[1]) >= 0:
		return argument{words: words[:1], role: options[word[1:2]].role, value: word[2:]}
	}
	return argument{words: words[:1]}
}

func parseLine(words []string) *line {
	l := &line{output: "a.out"}
	// The linker has its own words for a response file that cannot be read.
	if expanded, err := clangargs.Expand(words); err == nil {
		words = expanded
	}
	for len(words) > 0 {
		arg := nextArgument(words)
		words = words[len(arg.words):]
		l.note(arg)
		arg.static = l.static
		l.args = append(l.args, arg)
	}
	return l
}

func (l *line) note(arg argument) {
	switch arg.role {
	case inputFile:
		l.hasRuntime = l.hasRuntime || filepath.Base(arg.value) == "libaegis-core.a"
	case libraryDir:
		l.libraryDirs = append(l.libraryDirs, arg.value)
	case runDir:
		l.runDirs = append(l.runDirs, filepath.SplitList(arg.value)...)
	case output:
		l.output = arg.value
	case sysroot:
		l.sysroot = arg.value
	case wrap:
		l.wrapped = append(l.wrapped, arg.value)
	case makeShared:
		l.shared = true
	case makeRelocatable:
		l.relocatable = true
	case query:
		l.query = true
	case preferStatic, preferDynamic:
		l.static = arg.role == preferStatic
	}
}

func (l *line) has(r role) bool {
	return slices.ContainsFunc(l.args, func(arg argument) bool { return arg.role == r })
}

var (
	unwinders       = []string{"gcc_s", "gcc_eh", "unwind", ":libunwind.a", ":libunwind.so"}
	systemLibraries = append([]string{"c", "gcc", "pthread", "m", "stdc++", "c++"}, unwinders...)
)

func (arg argument) isLibrary(names []string) bool {
	return arg.role == library && slices.Contains(names, arg.value)
}

// isUsers reports whether an argument is an input that the user, not the driver, put on the line.
func (arg argument) isUsers() bool {
	base := filepath.Base(arg.value)
	if arg.role == inputFile {
		return !hasAnyPrefix(base, []string{"crtend", "crtn.", "clang_rt.crtend", "libclang_rt.builtins"})
	}
	return arg.role == library && !arg.isLibrary(systemLibraries)
}

// with returns the line's words without the arguments in some roles, and with our inputs. The
// objects go before the first mention of libc, whose malloc a static link would otherwise take.
// The archives go there too, and after the user's last input.
func (l *line) with(objects, archives []string, without ...role) []string {
	last := -1
	for i, arg := range l.args {
		if arg.isUsers() {
			last = i
		}
	}
	searched := slices.Concat([]string{"--push-state", "--no-whole-archive"}, archives, []string{"--pop-state"})
	var words []string
	for i, arg := range l.args {
		if arg.isLibrary([]string{"c", "c_nano", "g", "g_nano"}) && objects != nil {
			words, objects = slices.Concat(words, objects, searched), nil
		}
		if !slices.Contains(without, arg.role) {
			words = append(words, arg.words...)
		}
		if i == last {
			words, objects = slices.Concat(words, objects, searched), nil
		}
	}
	return words
}
