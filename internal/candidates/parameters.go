package candidates

import (
	"fmt"
	"slices"

	"aegis/internal/csource"
	"aegis/policy"
)

// elementSizes are those that are the same on every target. An entry of bounds needs the number.
var elementSizes = map[string]int{
	"short": 2, "int16_t": 2, "uint16_t": 2, "int": 4, "unsigned": 4, "int32_t": 4, "uint32_t": 4, "float": 4, "int64_t": 8, "uint64_t": 8, "double": 8,
}

// elementSize returns 0 if the text alone cannot tell.
func elementSize(pointer csource.Declarator) int {
	switch {
	case pointer.Pointers+map[bool]int{true: 1}[pointer.Array] != 1 || slices.Contains(pointer.Type, "long"):
	case pointsToBytes(pointer):
		return 1
	case slices.Contains(pointer.Type, "short"):
		return elementSizes["short"]
	case len(pointer.Type) > 0:
		return elementSizes[pointer.Type[len(pointer.Type)-1]]
	}
	return 0
}

// parameters returns an entry of bounds for each pointer parameter that another gives the length of.
func parameters(f file, function csource.Function, pairs []pair, has []policy.Bound) (found []Candidate) {
	for i, pointer := range function.Params[:min(len(function.Params), maxArguments)] {
		isKnown := slices.ContainsFunc(has, func(b policy.Bound) bool { return b.Function == function.Name && b.Argument == i+1 })
		if isKnown || elementSize(pointer) == 0 {
			continue
		}
		var best Candidate
		for j, length := range function.Params[:min(len(function.Params), maxArguments)] {
			c := Candidate{Key: "bounds", Evidence: []string{fmt.Sprintf("%s: `%s` and `%s` are parameters", f.at(function.Line), pointer.Name, length.Name)}}
			if !mayBeInteger(length) {
				continue
			} else if isNamedAfter(length.Name, pointer.Name) {
				c.score, c.Evidence[0] = 4, c.Evidence[0]+", and one is named after the other"
			} else if looksLikeLength(length.Name) && j == i+1 {
				c.score, c.Evidence[0] = 3, c.Evidence[0]+", side by side"
			}
			scale := elementSize(pointer)
			if k := slices.IndexFunc(pairs, func(p pair) bool {
				return p.pointer.String() == pointer.Name && p.length.String() == length.Name && (p.usage == indexed || p.usage == passed && (p.inBytes || c.score > 0))
			}); k >= 0 {
				c.score, c.Evidence = c.score+3, append(c.Evidence, fmt.Sprintf("%s: `%s` %s `%s`", f.at(pairs[k].line), pointer.Name, pairs[k].phrase, length.Name))
				if pairs[k].inBytes {
					scale = 1
				}
			}
			if c.Entry = fmt.Sprintf("{function: %s, argument: %d, size_argument: %d}", function.Name, i+1, j+1); scale > 1 {
				c.Entry = fmt.Sprintf("%s, element_size: %d}", c.Entry[:len(c.Entry)-1], scale)
			}
			if c.score > best.score {
				best = c
			}
		}
		if best.score >= enoughEvidence {
			best.score += map[bool]int{true: inProtectedFile}[f.protected]
			found = append(found, best)
		}
	}
	return found
}
