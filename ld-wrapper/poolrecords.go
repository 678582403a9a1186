package ldwrapper

import (
	"slices"

	"aegis/internal/record"
)

// imagePools are the pools of the policies that an image's objects were compiled under.
type imagePools struct {
	entries []record.Pool
	marked  map[string]bool // the functions that protected files define, and which tell the runtime themselves
}

func poolsIn(records []byte) imagePools {
	pools := imagePools{marked: map[string]bool{}}
	for _, o := range objectsIn(records, "pools") {
		for _, p := range o.Pools {
			isKnown := slices.ContainsFunc(pools.entries, func(q record.Pool) bool { return q.Allocate == p.Allocate && q.Array == p.Array })
			if !isKnown && isSound(p) {
				pools.entries = append(pools.entries, p)
			}
			for _, name := range []string{p.Allocate, p.Free} {
				pools.marked[name] = pools.marked[name] || slices.Contains(o.Functions, name)
			}
		}
	}
	return pools
}

// maxPoolArgument is the last argument that a policy can name.
const maxPoolArgument = 4

// isSound keeps what an object's record says from being more than names and numbers in our C.
func isSound(p record.Pool) bool {
	if p.Array != "" {
		return p.Piece > 0 && p.Allocate == ""
	}
	return isIdentifier(p.Allocate) && (p.Free == "" || isIdentifier(p.Free)) && p.Size > 0 &&
		min(p.Count, p.Block) >= 0 && max(p.Size, p.Count, p.Block) <= maxPoolArgument
}

func (pools imagePools) arrays() []record.Pool {
	return slices.DeleteFunc(slices.Clone(pools.entries), func(p record.Pool) bool { return p.Array == "" })
}
