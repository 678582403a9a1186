package ldwrapper

import (
	"cmp"
	"debug/elf"
	"slices"
	"strings"

	"aegis/internal/lazy"
)

// A fragment is a part of a function that has a section, and so an unwind table, of its own.
type fragment struct{ start, function uint64 }

// fragmentName matches what -fbasic-block-sections and -fsplit-machine-functions call one.
var fragmentName = lazy.Regexp(`^(.+)\.(?:__part\.\d+|cold|eh)$`)

// findFragments takes a fragment's function from its own file if that has one of the name.
func findFragments(im *image) []fragment {
	type scoped struct {
		file int
		name string
	}
	const anyFile = -1
	functions, parts := map[scoped]uint64{}, map[uint64]scoped{}
	file := 0
	for _, s := range im.symbols {
		if elf.ST_TYPE(s.Info) == elf.STT_FILE {
			file++
		}
		if section := im.sectionOf(s); section == nil || section.Flags&elf.SHF_EXECINSTR == 0 {
			continue
		}
		// Global symbols come last, and linkers put the hidden ones after those of the files.
		functions[scoped{file, s.Name}], functions[scoped{anyFile, s.Name}] = s.Value, s.Value
		if !strings.Contains(s.Name, ".") {
			continue
		}
		if match := fragmentName().FindStringSubmatch(s.Name); match != nil {
			parts[s.Value] = scoped{file, match[1]}
		}
	}
	var fragments []fragment
	for start, whole := range parts {
		if function := cmp.Or(functions[whole], functions[scoped{anyFile, whole.name}]); function != 0 {
			fragments = append(fragments, fragment{start, function})
		}
	}
	slices.SortFunc(fragments, func(a, b fragment) int { return cmp.Compare(a.start, b.start) })
	return fragments
}
