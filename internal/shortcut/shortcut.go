// Package shortcut hands a plain compile of one legacy file to clang before the rest of the program is
// initialised. That, and reading YAML, are most of what the wrapper adds to the start of any Go program.
//
// It decides nothing anew. It acts only on a note that the wrapper left about the very same policy, and
// in any doubt it returns, and the wrapper runs. The tests in cc-wrapper compare the two.
//
// Go initialises the first package, by name, whose imports are ready. So this one imports none that
// would come late, such as path/filepath or regexp.
package shortcut

import (
	"os"
	"path"
	"slices"
	"strings"
	"syscall"

	_ "aegis/internal/bigstack" // for a quick start
	"aegis/internal/clangargs"
	"aegis/internal/locate"
)

// ActiveVariable is set for every child of the wrapper, and holds the clang that was chosen.
const ActiveVariable = "AEGIS_ACTIVE"

// OfferHeader calls set for each variable through which sources find aegis.h, with dir added to its value.
func OfferHeader(dir string, set func(name, value string)) {
	for _, name := range []string{"C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH"} {
		set(name, strings.Join(append(locate.SplitList(os.Getenv(name)), dir), ":"))
	}
}

// Take replaces this process with clang, or returns with nothing changed. cxx says that the program is aegis-c++.
func Take(cxx bool) {
	if words, env := Command(os.Args[1:], cxx); words != nil {
		_ = syscall.Exec(words[0], words, env) // The wrapper will meet the same error, and explain it.
	}
}

// Command returns what the wrapper would become for args, or nil if that is not certain.
func Command(args []string, cxx bool) (words, env []string) {
	if slices.ContainsFunc(args, needsWrapper) {
		return nil, nil
	}
	line := clangargs.Parse(args, cxx)
	source, ok := soleSource(line)
	if !ok {
		return nil, nil
	}
	where, ok := placeOf(source.Value)
	if !ok {
		return nil, nil
	}
	note, ok := recall(where.policy)
	if !ok || source.Kind == clangargs.C && note.mayProtect(where) {
		return nil, nil
	}
	driver, err := locate.Clang(os.Getenv("AEGIS_CLANG"))
	if err != nil {
		return nil, nil
	}
	var first, entries []string
	if cxx {
		driver, first = locate.CXX(driver)
	}
	if wanted, _, _ := line.Dependencies(); wanted && source.Kind == clangargs.C {
		entries = line.DependencyEntries(source.Value, where.policyAsSeen)
	}
	return slices.Concat([]string{driver}, entries, first, args), environment(driver, note.HeaderDir)
}

// wrapperWords begin the words that make the wrapper do more than pass them on.
var wrapperWords = []string{"@", "--aegis-", "-cc1", "--config", "--driver-mode", "-working-directory"}

func needsWrapper(word string) bool {
	return slices.ContainsFunc(wrapperWords, func(prefix string) bool { return strings.HasPrefix(word, prefix) })
}

// soleSource returns the only input of a line that makes an object, if its path alone settles its protection.
func soleSource(line clangargs.Line) (source clangargs.Arg, ok bool) {
	inputs := 0
	for _, arg := range line.Args {
		if arg.Kind != clangargs.Option {
			source, inputs = arg, inputs+1
		}
	}
	// Preprocessed C and a unity file may inherit protection from other files.
	inherits := source.Kind == clangargs.C && (path.Ext(source.Value) != ".c" || strings.Contains(path.Base(source.Value), "unity"))
	return source, inputs == 1 && line.Mode == clangargs.Object && !line.Incomplete &&
		source.IsSource() && source.Language == "" && source.Value != "-" && !inherits
}

// environment returns the variables of this process, with those that the wrapper would set.
func environment(driver, headerDir string) []string {
	env := os.Environ()
	set := func(name, value string) {
		if i := slices.IndexFunc(env, func(entry string) bool { return strings.HasPrefix(entry, name+"=") }); i >= 0 {
			env[i] = name + "=" + value
		} else {
			env = append(env, name+"="+value)
		}
	}
	set(ActiveVariable, driver)
	OfferHeader(headerDir, set)
	return env
}
