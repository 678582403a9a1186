// Package candidates reads a project for entries that its policy could have. It needs no build: it goes
// by names and by the shapes of uses, so each candidate comes with its evidence, for a person to judge.
package candidates

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"aegis/internal/csource"
	"aegis/internal/inner"
	"aegis/policy"
)

// A Candidate is an entry for one of the policy's lists.
type Candidate struct {
	Key      string // fields, pools or bounds
	Entry    string // as YAML
	Evidence []string
	score    int
}

// Keys are those that Find has candidates for, in the order of its results.
var Keys = []string{"fields", "pools", "bounds"}

// inProtectedFile puts what would change the protected code before all else.
const inProtectedFile = 100

type file struct {
	name      string // from the project's folder
	code      csource.Tokens
	protected bool
}

func (f file) at(line int) string { return fmt.Sprintf("%s:%d", f.name, line) }

// Find returns the candidates below a folder that a policy, which may be nil, lacks. The likeliest of each key come first.
func Find(dir string, p *policy.Policy) []Candidate {
	var has policy.Settings
	if p != nil {
		has = p.Settings
		for _, o := range p.Overrides {
			has.Fields, has.Bounds = slices.Concat(has.Fields, o.Fields), slices.Concat(has.Bounds, o.Bounds)
		}
		for _, h := range p.Heaps {
			has.Pools = append(slices.Clip(has.Pools), policy.Pool{Heap: h})
		}
	}
	// Tokens take many times the room of their text, so a file is read once for its structs and again for its code.
	each := func(visit func(file)) {
		for _, path := range inner.Sources(dir) {
			if info, err := os.Lstat(path); err == nil && info.Mode().IsRegular() {
				name, _ := filepath.Rel(dir, path) // it was joined to dir
				visit(file{name, csource.Tokenize(csource.Read(path)).Code(), isProtected(p, path)})
			}
		}
	}
	records, allocators := newRecords(), &allocators{}
	var found []Candidate
	each(records.read)
	records.index()
	each(func(f file) {
		for _, function := range csource.Functions(f.code) {
			pairs := pairsIn(function.Body)
			records.observe(f, function, pairs)
			allocators.read(f, function)
			found = append(found, parameters(f, function, pairs, has.Bounds)...)
		}
	})
	found = slices.Concat(records.candidates(has.Fields), allocators.candidates(has.Pools), found)
	slices.SortStableFunc(found, func(a, b Candidate) int {
		return cmp.Or(slices.Index(Keys, a.Key)-slices.Index(Keys, b.Key), b.score-a.score)
	})
	seen := map[string]bool{}
	return slices.DeleteFunc(found, func(c Candidate) bool {
		was := seen[c.Entry]
		seen[c.Entry] = true
		return was
	})
}

func isProtected(p *policy.Policy, path string) bool {
	if p == nil || filepath.Ext(path) != ".c" {
		return false
	}
	path, _ = filepath.Abs(path)
	relative, err := filepath.Rel(p.Dir(), path)
	return err == nil && p.Decide(relative).Protected
}
