package clangargs

import "strings"

// Dependencies reports whether the line asks for a dependency file beside the output, and whether
// it names the file and the target. Clang rewrites -Wp,-MD,FILE, and drops any longer list.
func (l Line) Dependencies() (wanted, hasFile, hasTarget bool) {
	wanted, hasFile = l.Has("-MD", "-MMD"), l.Has("-MF")
	for _, list := range l.Values("-Wp,") {
		if parts := strings.Split(list, ","); parts[0] == "-MD" || parts[0] == "-MMD" {
			wanted, hasFile = true, hasFile || len(parts) == 2
		}
	}
	return wanted, hasFile, l.Has("-MT", "-MQ")
}

// DependencyEntries returns the flags that add files to the dependency file.
//
// Clang puts them first, where $< and the kernel's fixdep expect the source, so the source, if one is
// given, is made an entry too. Not under -MP, where that would cost the first header its phony rule.
func (l Line) DependencyEntries(source string, files ...string) []string {
	var flags []string
	phony := l.Has("-MP") || strings.Contains(strings.Join(l.Values("-Wp,", "-Xclang", "-Xpreprocessor"), ","), "-MP")
	if len(files) > 0 && source != "" && !phony {
		files = append([]string{withoutLeadingDots(source)}, files...)
	}
	for _, file := range files {
		flags = append(flags, "-Xclang", "-fdepfile-entry="+file)
	}
	return flags
}

// withoutLeadingDots spells a path as clang does in a dependency file.
func withoutLeadingDots(path string) string {
	for strings.HasPrefix(path, "./") {
		path = strings.TrimLeft(path[1:], "/")
	}
	return path
}

// DependencyFile returns the name that the line gives its dependency file, or "".
func (l Line) DependencyFile() string {
	if file, ok := l.Last("-MF"); ok {
		return file.Value
	}
	for _, list := range l.Values("-Wp,") {
		if parts := strings.Split(list, ","); len(parts) > 1 && (parts[0] == "-MD" || parts[0] == "-MMD") {
			return parts[1]
		}
	}
	return ""
}

var makeEscaper = strings.NewReplacer(" ", `\ `, "\t", "\\\t", "#", `\#`, "$", "$$")

// WithPrerequisite adds a file to the first rule of a dependency file, and if phony is set gives it a rule of its own.
func WithPrerequisite(text, file string, phony bool) string {
	name, end := makeEscaper.Replace(file), 0
	for line := range strings.Lines(text) {
		if end += len(line); !strings.HasSuffix(line, "\\\n") {
			break
		}
	}
	text = strings.TrimSuffix(text[:end], "\n") + " \\\n " + name + "\n" + text[end:]
	if phony {
		text += name + ":\n"
	}
	return text
}
