// Package clangargs reads a clang command line: its inputs, its mode, and which step each option
// belongs to.
package clangargs

import (
	"path"
	"slices"
	"strings"
	"sync"
)

// Mode says how far clang is asked to go. A larger value stops earlier.
type Mode uint8

// The modes.
const (
	Program Mode = iota
	Object
	Assembly
	Inspect // reads the source and makes no code
	Preprocess
	Query // reads no source
)

// Kind classifies an argument.
type Kind uint8

// The kinds of argument. Those from C on are compiled.
const (
	Option Kind = iota
	Linkable
	Module // MSWASM
	C
	Header
	Assembler
	Other
)

// Arg is an option with its value, or an input.
type Arg struct {
	Kind     Kind
	Words    []string // as written
	Name     string   // of an option, as in the table; all of it if unknown
	Value    string   // of an option, or the path of an input
	Language string   // of an input, if -x gave it
	Steps    Steps
}

// IsSource reports whether clang compiles the argument.
func (a Arg) IsSource() bool { return a.Kind >= C }

// Line is a whole command line.
type Line struct {
	Args       []Arg
	Mode       Mode
	Incomplete bool // the last option lacks its value
}

type option struct {
	steps Steps
	form  form
}

const longestName = 40

var options = sync.OnceValue(func() map[string]option {
	byName := make(map[string]option, 448) // the most that fit in 512 slots
	for _, row := range table {
		for name := range strings.FieldsSeq(row.names) {
			byName[name] = option{row.steps, row.form}
		}
	}
	return byName
})

// Parse reads words, whose response files are already expanded. cxx says that the driver is clang++.
func Parse(words []string, cxx bool) Line {
	line := Line{Args: make([]Arg, 0, len(words))}
	language, onlyInputs := "", false
	for len(words) > 0 {
		word := words[0]
		if word == "--" && !onlyInputs {
			onlyInputs, words = true, words[1:]
			continue
		}
		if onlyInputs || word == "-" || !strings.HasPrefix(word, "-") {
			line.Args, words = append(line.Args, input(word, language, cxx)), words[1:]
			continue
		}
		arg, count := readOption(words)
		if count > len(words) {
			line.Incomplete = true
			break
		}
		arg.Words, words = words[:count:count], words[count:]
		if arg.Name == "-x" {
			if language = arg.Value; language == "none" {
				language = ""
			}
		}
		line.Mode = max(line.Mode, modeOf(arg))
		line.Args = append(line.Args, arg)
	}
	return line
}

// readOption reads the option that words begins with, and says how many words it needs.
func readOption(words []string) (arg Arg, count int) {
	word := words[0]
	name, value, hasValue := strings.Cut(word, "=")
	if alias, ok := aliases[name]; ok {
		name = alias
		if o := options()[name]; hasValue || o.form != either {
			return Arg{Name: name, Value: value, Steps: o.steps}, 1
		}
		word = name
	} else if o, ok := options()[name]; ok && hasValue && o.form == long {
		return Arg{Name: name, Value: value, Steps: o.steps}, 1
	}
	if o, ok := options()[word]; ok && o.form >= separate {
		if len(words) > 1 {
			arg = Arg{Name: word, Value: words[1], Steps: o.steps}
		}
		return arg, 2
	}
	if arg, ok := lookUp(word); ok {
		return arg, 1
	}
	if positive, ok := strings.CutPrefix(word, "-fno-"); ok {
		if arg, ok := lookUp("-f" + positive); ok {
			if arg.Steps&Refuse != 0 {
				arg.Steps ^= Refuse | Legacy
			}
			return Arg{Name: "-fno-" + arg.Name[2:], Value: arg.Value, Steps: arg.Steps}, 1
		}
	}
	return Arg{Name: word, Steps: every}, 1
}

// lookUp finds the option that is word, or else the longest one that word joins a value to.
func lookUp(word string) (Arg, bool) {
	for n := min(len(word), longestName); n >= 2; n-- {
		if o, ok := options()[word[:n]]; ok && (n == len(word) || o.form == joined || o.form == either) {
			return Arg{Name: word[:n], Value: word[n:], Steps: o.steps}, true
		}
	}
	return Arg{}, false
}

func modeOf(arg Arg) Mode {
	if query, ok := strings.CutPrefix(strings.TrimLeft(arg.Name, "-"), "print-"); ok {
		if query, _, _ = strings.Cut(query, "="); slices.Contains(queries, query) {
			return Query
		}
	}
	return modes[arg.Name]
}

func input(path, language string, cxx bool) Arg {
	arg := Arg{Kind: Linkable, Words: []string{path}, Value: path, Language: language}
	switch {
	case language == "c", language == "cpp-output":
		arg.Kind = C
	case strings.HasSuffix(language, "-header"):
		arg.Kind = Header
	case strings.HasPrefix(language, "assembler"):
		arg.Kind = Assembler
	case language != "", path == "-":
		arg.Kind = Other
	default:
		if arg.Kind = KindOf(path); arg.Kind == C && cxx {
			arg.Kind = Other
		}
	}
	return arg
}

// KindOf classifies a file by its suffix.
func KindOf(file string) Kind {
	suffix := path.Ext(file)
	for kind, list := range suffixes {
		for known := range strings.FieldsSeq(list) {
			if known == suffix {
				return kind
			}
		}
	}
	return Linkable
}
