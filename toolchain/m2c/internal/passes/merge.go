package passes

import "aegis/toolchain/m2c/internal/ssa"

// The limits of a merged check, within those of its sites.
const (
	maxMergedSpan = 1 << 15
	maxMergedRun  = 512
)

// mergeChecks lets one check stand for a run of them on the same anchor, when only pure operations
// and plain accesses lie between. If it fails, the runtime goes through the run in order, so the
// report is the same.
func mergeChecks(f *ssa.Func) {
	n := newNumbering()
	for _, id := range f.Graph.Order {
		var leader *ssa.Value
		var start location // of the leader's pointer
		var hull extent    // from there
		for _, v := range f.Blocks[id].Values {
			if v.Op != ssa.Check || v.Accesses[0].Size > ssa.MaxSiteSize {
				if !v.Promises(ssa.Silent) {
					leader = nil
				}
				continue
			}
			here, a := n.locationOf(v.Args[0]), v.Accesses[0]
			a.Offset += here.offset - start.offset
			if both := hull.join(extentOf(a, 0)); leader != nil && len(leader.Accesses) <= maxMergedRun && here.anchor == start.anchor && both.size() < maxMergedSpan {
				leader.Accesses, hull = append(leader.Accesses, a), both
				f.Replace(v, leader)
			} else {
				leader, start, hull = v, here, extentOf(v.Accesses[0], 0)
			}
		}
	}
}
