package passes

import (
	"slices"

	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// leastAligned is the size of the smallest global that is worth its padding.
const leastAligned = 8

// alignObjects starts each object that may be looked up at a granule of the shadow, which otherwise has no entry for its start.
// Globals in a named section may be meant to adjoin.
func alignObjects(m *ssa.Module) {
	if slices.ContainsFunc(m.Funcs, func(f *ssa.Func) bool { return f.Source.Has("optsize") || f.Source.Has("minsize") }) {
		return
	}
	for _, f := range m.Funcs {
		f.Each(func(v *ssa.Value) {
			if v.IsEscapingLocal() && f.IsForSpeed() {
				v.Align = max(v.Align, m.Granule())
			}
		})
	}
	for i, s := range m.Symbols {
		isOrdinary := s.Kind == mswasm.Data && s.Defined && s.Section == "" && s.TLS == "" && s.Linkage != mswasm.Private && s.Linkage != mswasm.Common
		if isOrdinary && m.Escaped[i] && s.Size >= leastAligned && s.Align != 0 {
			s.Align = max(s.Align, m.Granule())
		}
	}
}
