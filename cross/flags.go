package cross

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// Use says what a command line does, and what it brings of its own.
type Use struct {
	Compiles, Links                                   bool
	OwnScript, OwnStartFiles, OwnLibraries, OwnLinker bool
	OwnSymbols                                        []string // those that it has the linker define
}

// locate returns the file that a path stands for. Of several versions it takes the last.
func locate(path string) (string, bool) {
	if _, err := os.Stat(path); err == nil {
		return path, true
	}
	matches, _ := filepath.Glob(path) // a bad pattern matches nothing
	if len(matches) == 0 {
		return path, false
	}
	return matches[len(matches)-1], true
}

func located(prefix string, paths ...string) []string {
	var words []string
	for _, path := range paths {
		found, _ := locate(path)
		words = append(words, prefix+found)
	}
	return words
}

// Missing returns the Debian packages that the profile needs and lacks, and the first thing not found.
func (p *Profile) Missing() (packages []string, first string) {
	for _, need := range slices.Sorted(maps.Keys(p.Needs)) {
		_, found := locate(need)
		if !strings.Contains(need, "/") {
			_, err := exec.LookPath(need)
			found = err == nil
		}
		if !found {
			if packages = append(packages, p.Needs[need]); first == "" {
				first = need
			}
		}
	}
	return packages, first
}

// Words returns what goes before and after the user's words on a command line of clang's.
func (p *Profile) Words(use Use) (before, after []string, err error) {
	if !p.IsTarget() {
		return nil, nil, fmt.Errorf("the profile %s has no target, so it can only be inherited; `aegis profiles` lists the others", p.Name)
	}
	if packages, first := p.Missing(); len(packages) > 0 && (use.Compiles || use.Links) {
		return nil, nil, fmt.Errorf("the profile %s needs %s; on Debian: apt-get install %s", p.Name, first, strings.Join(packages, " "))
	}
	before = append([]string{"--target=" + *p.Target}, p.Flags...)
	if use.Compiles {
		before = append(before, located("-idirafter", p.IncludeDirs...)...)
	}
	if !use.Links {
		return before, nil, nil
	}
	before = append(before, p.LinkFlags...)
	if linker := text(p.Linker); linker != "" && !use.OwnLinker {
		before = append(before, "--ld-path="+linker)
	}
	if !use.OwnStartFiles {
		before = append(before, located("", p.StartFiles...)...)
	}
	return before, slices.Concat(located("-L", p.LibraryDirs...), p.script(use), p.libraries(use)), nil
}

// script comes after the symbols, since GNU ld reads it as soon as it is named.
func (p *Profile) script(use Use) []string {
	if text(p.Script) == "" || use.OwnScript {
		return nil
	}
	var words []string
	for _, name := range slices.Sorted(maps.Keys(p.ScriptSymbols)) {
		if !slices.Contains(use.OwnSymbols, name) {
			words = append(words, "-Xlinker", "--defsym="+name+"="+p.ScriptSymbols[name])
		}
	}
	return append(words, "-Xlinker", located("-T", *p.Script)[0])
}

func (p *Profile) libraries(use Use) []string {
	if p.Libraries == nil {
		return nil
	}
	if use.OwnLibraries {
		return []string{"-nostdlib"}
	}
	words := []string{"-nostdlib", "-Wl,--start-group"}
	for _, name := range p.Libraries {
		words = append(words, "-l"+name)
	}
	return append(words, "-Wl,--end-group")
}
