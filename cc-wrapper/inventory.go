package ccwrapper

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"aegis/internal/clangargs"
	"aegis/internal/report"
	"aegis/policy"
)

// withInventory runs a link, and makes its output list its legacy code for `aegis report`.
func withInventory(args []string, p *policy.Policy, link func() error) error {
	output, inputs := linkFiles(args)
	before, _ := os.Stat(output)
	if err := link(); err != nil {
		return err
	}
	if after, err := os.Stat(output); err != nil || os.SameFile(before, after) && before.ModTime().Equal(after.ModTime()) {
		return nil // The line only asked a question.
	}
	root, err := os.Getwd()
	if p != nil {
		root = p.Dir()
	} else if err != nil {
		return err
	}
	if err := report.AddInventory(output, inputs, root); err != nil {
		_ = os.Remove(output) // It may be half written.
		return fmt.Errorf("cannot finish %s: %w", output, err)
	}
	return nil
}

// linkFiles reads a compiler's or a linker's line. The inputs are every file that it names, and
// the archives in its own -L folders. The system's libraries hold none of the project's sources.
func linkFiles(args []string) (output string, inputs []string) {
	var words, dirs, libraries []string
	for _, arg := range args {
		if list, ok := strings.CutPrefix(arg, "-Wl,"); ok {
			words = append(words, strings.Split(list, ",")...)
		} else if arg != "-Xlinker" {
			words = append(words, arg)
		}
	}
	words, _ = clangargs.Expand(words) // The linker has read the same files.
	output, isNamed := "a.out", false
	for static := false; len(words) > 0; words = words[1:] {
		value := func(short, long string) (string, bool) {
			if word := words[0]; (word == short || word == long) && len(words) > 1 {
				words = words[1:]
				return words[0], true
			} else if joined, ok := strings.CutPrefix(word, long+"="); ok {
				return joined, true
			}
			return strings.CutPrefix(words[0], short)
		}
		isSeparate := words[0] == "-o"
		if name, ok := value("-o", "--output"); ok {
			if isSeparate || !isNamed { // Other options begin with -o too.
				output, isNamed = name, isSeparate
			}
		} else if dir, ok := value("-L", "--library-path"); ok {
			dirs = append(dirs, dir)
		} else if name, ok := value("-l", "--library"); ok && strings.HasPrefix(name, ":") {
			libraries = append(libraries, name[1:])
		} else if ok && static {
			libraries = append(libraries, "lib"+name+".a")
		} else if ok {
			libraries = append(libraries, "lib"+name+".so/lib"+name+".a")
		} else if mode, ok := staticModes[words[0]]; ok {
			static = mode
		} else {
			inputs = append(append(inputs, words[0]), scriptInputs(words[0])...)
		}
	}
	for _, choices := range libraries {
		inputs = append(inputs, findLibrary(strings.Split(choices, "/"), append(dirs, filepath.SplitList(os.Getenv("LIBRARY_PATH"))...)))
	}
	seen := map[string]bool{}
	return output, slices.DeleteFunc(inputs, func(path string) bool {
		again := seen[filepath.Clean(path)]
		seen[filepath.Clean(path)] = true
		return again || !isRegular(path) || isSystem(path)
	})
}

var staticModes = map[string]bool{"-static": true, "--static": true, "-static-pie": true, "-Bstatic": true, "-Bdynamic": false}

func findLibrary(names, dirs []string) string {
	for _, dir := range dirs {
		for _, name := range names {
			if path := filepath.Join(dir, name); isRegular(path) {
				return path
			}
		}
	}
	return ""
}

// scriptInputs returns the words of a linker script that may name further inputs.
func scriptInputs(path string) []string {
	const largest = 1 << 20
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() > largest || filepath.Ext(path) == ".o" {
		return nil
	}
	data, _ := os.ReadFile(path)
	if text := string(data); !strings.Contains(text, "\x00") && (strings.Contains(text, "INPUT") || strings.Contains(text, "GROUP")) {
		return strings.FieldsFunc(text, func(r rune) bool { return r <= ' ' || strings.ContainsRune(`(),"`, r) })
	}
	return nil
}

func isSystem(path string) bool {
	return slices.ContainsFunc([]string{"/usr/include", "/usr/lib", "/lib"}, func(dir string) bool {
		return path == dir || strings.HasPrefix(path, dir+"/") || strings.HasPrefix(path, dir+"64/")
	})
}
