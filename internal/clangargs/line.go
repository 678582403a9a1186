package clangargs

import (
	"fmt"
	"slices"
	"strings"
)

// Last returns the last option that has one of the names.
func (l Line) Last(names ...string) (Arg, bool) {
	for _, arg := range slices.Backward(l.Args) {
		if arg.Kind == Option && slices.Contains(names, arg.Name) {
			return arg, true
		}
	}
	return Arg{}, false
}

// Has reports whether an option has one of the names.
func (l Line) Has(names ...string) bool {
	_, ok := l.Last(names...)
	return ok
}

// Values returns the value of each option that has one of the names.
func (l Line) Values(names ...string) []string {
	var values []string
	for _, arg := range l.Args {
		if arg.Kind == Option && slices.Contains(names, arg.Name) {
			values = append(values, arg.Value)
		}
	}
	return values
}

// PreprocessorValues is Values for preprocessor options, also where -Wp, -Xpreprocessor or -Xclang passes them on.
func (l Line) PreprocessorValues(names ...string) []string {
	passed := l.Values("-Xclang", "-Xpreprocessor")
	for _, list := range l.Values("-Wp,") {
		passed = append(passed, strings.Split(list, ",")...)
	}
	return append(l.Values(names...), Parse(passed, false).Values(names...)...)
}

// Sources returns the inputs that clang compiles.
func (l Line) Sources() []Arg {
	var sources []Arg
	for _, arg := range l.Args {
		if arg.IsSource() {
			sources = append(sources, arg)
		}
	}
	return sources
}

// Flags returns, in order, the options that belong to any of steps.
func (l Line) Flags(steps Steps) []string {
	var words []string
	for _, arg := range l.Args {
		if sign, names := sanitizerList(arg); len(names) > 0 {
			names = slices.DeleteFunc(names, func(name string) bool { return sanitizerSteps(name)&steps == 0 })
			if len(names) > 0 {
				words = append(words, sign+strings.Join(names, ","))
			}
		} else if arg.Steps&steps != 0 {
			words = append(words, arg.Words...)
		}
	}
	return words
}

// sanitizerList splits -fsanitize=a,b or -fno-sanitize=a,b, whose names may belong to different steps.
func sanitizerList(arg Arg) (sign string, names []string) {
	if list, ok := strings.CutPrefix(arg.Value, "="); ok && (arg.Name == "-fsanitize" || arg.Name == "-fno-sanitize") {
		return arg.Name + "=", strings.Split(list, ",")
	}
	return "", nil
}

func sanitizerSteps(name string) Steps {
	if name == "all" {
		return every
	} else if steps, ok := sanitizers[name]; ok {
		return steps
	}
	for _, refused := range refusedSanitizers {
		if name == refused || strings.HasPrefix(name, refused+"-") {
			return Refuse | Link
		}
	}
	return Front | Link
}

// CheckProtectable returns an error if an option that is in force cannot be honoured for a protected file.
func (l Line) CheckProtectable() error {
	var refused []string
	cancel := func(prefix string) {
		refused = slices.DeleteFunc(refused, func(word string) bool { return strings.HasPrefix(word, prefix) })
	}
	for _, arg := range l.Args {
		sign, names := sanitizerList(arg)
		for _, name := range names {
			if sign == "-fno-sanitize=" {
				cancel("-fsanitize=" + strings.TrimSuffix(name, "all"))
			} else if sanitizerSteps(name)&Refuse != 0 {
				refused = append(refused, sign+name)
			}
		}
		if arg.Steps&Refuse != 0 {
			refused = append(refused, arg.Words[0])
		} else if name, ok := strings.CutPrefix(arg.Name, "-fno-"); ok && arg.Steps&Legacy != 0 {
			cancel("-f" + name)
		}
	}
	if len(refused) > 0 {
		return fmt.Errorf("%s cannot be used on a protected file; drop the option or exclude the file in the policy", refused[0])
	}
	return nil
}

// FullDebug reports whether the line asks for debug information about variables.
func (l Line) FullDebug() bool {
	full := false
	for _, value := range l.Values("-g") {
		switch level := strings.TrimPrefix(value, "gdb"); {
		case level == "0", level == "1", level == "mlt", strings.HasPrefix(level, "line-"):
			full = false
		case level == "", level == "2", level == "3", level == "lldb", level == "dwarf", strings.HasPrefix(level, "dwarf-"):
			full = true
		}
	}
	return full
}

// MapPath applies -ffile-prefix-map and -fdebug-prefix-map to path. The last that matches wins.
func (l Line) MapPath(path string) string {
	for _, mapping := range slices.Backward(l.Values("-ffile-prefix-map=", "-fdebug-prefix-map=")) {
		from, to, _ := strings.Cut(mapping, "=")
		if rest, ok := strings.CutPrefix(path, from); ok {
			return to + rest
		}
	}
	return path
}

// Input returns the words that give clang the source, in its language.
func (a Arg) Input() []string {
	if a.Language != "" {
		return []string{"-x", a.Language, a.Value}
	}
	return []string{a.Value}
}
