// Package target describes what a module is compiled for: an architecture, an environment and a level
// of safety. Nothing else in m2c reads a triple.
package target

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
	"strings"

	"aegis/internal/firmware"
	"aegis/internal/observed"
	"aegis/toolchain/mswasm"
)

// Target is all that the passes, the checker and the emitter may ask about where code will run.
type Target struct {
	*Arch
	*Environment
	Word     mswasm.ValType
	Temporal bool // blocks and locals are also checked for being alive
	// OnlyWrites says that the policy leaves reads unchecked.
	OnlyWrites bool

	windows []firmware.Window // sorted and disjoint
	wrapped []string
}

// An Environment is a way in which generated code and a runtime work together.
type Environment struct {
	// Sealed code keeps handles whole in memory. Elsewhere, bounds are looked up from addresses.
	Sealed bool
	// Bare code has no operating system. Its integers become pointers only inside windows.
	Bare bool
	// Variants says that a check has a small form and a fast one, and that Arch.Header may supply them.
	Variants bool
	// RoomyStack says that bounds may be kept in the frame to save time.
	RoomyStack bool
	// IndirectLibc says that the runtime can tell which library function a pointer leads to.
	IndirectLibc bool
	// FrameWords is how many words the runtime needs at the start of a frame: AEGIS_FRAME_WORDS.
	FrameWords uint64
	// Headers are pasted into the generated C.
	Headers []string
}

var (
	hosted = Environment{Variants: true, RoomyStack: true, IndirectLibc: true}
	bare   = Environment{Bare: true, FrameWords: 3, Headers: []string{"aegis_bare.h", "aegis_bare_access.h"}}
	sealed = Environment{Sealed: true, Headers: []string{"aegis_sealed.h"}}
)

// New returns the target of a valid module. safety is "spatial", "temporal" or "sealed".
func New(m *mswasm.Module, safety string, board firmware.Options) (*Target, error) {
	t := &Target{Arch: Find(m.Triple), Environment: &hosted, Word: m.Word(), Temporal: safety == "temporal"}
	refuse := func(format string, args ...any) (*Target, error) {
		return nil, fmt.Errorf("%v: cannot protect %s", m.Position(0), fmt.Sprintf(format, args...))
	}
	switch isBare := firmware.IsBare(m.Triple); {
	case isBare && safety != "spatial":
		return refuse("a file for bare metal with safety: %s; only spatial works there", safety)
	case isBare:
		last := ^uint64(0) >> (64 - m.PointerBits)
		for _, w := range board.Windows {
			if w.Base > last || w.Size-1 > last-w.Base || w.Size > last/2 {
				return refuse("a file with the window %q: a window must lie within, and cover less than half of, the target's %d-bit addresses", w.Name, m.PointerBits)
			}
		}
		t.Environment, t.wrapped = &bare, board.HeapFunctions()
		t.windows = slices.SortedFunc(slices.Values(board.Windows), func(a, b firmware.Window) int { return cmp.Compare(a.Base, b.Base) })
	case safety == "sealed" && t.Arch == &unknown && m.Triple != "":
		return refuse("a sealed module for the target %.80q", m.Triple)
	case safety == "sealed":
		t.Environment = &sealed
	case t.Temporal && !strings.Contains(m.Triple, "-linux"):
		return nil, fmt.Errorf("safety: temporal needs Aegis's allocator, which runs only on Linux; use safety: spatial for %s", m.Triple)
	default:
		t.wrapped = observed.Defined(func(name string) bool {
			return slices.ContainsFunc(m.Symbols, func(s *mswasm.Symbol) bool { return s.Name == name && s.Defined })
		})
		for _, h := range board.Heaps {
			t.wrapped = append(t.wrapped, h.Allocate, h.Free)
		}
	}
	return t, nil
}

// WordBytes returns the size of a pointer.
func (t *Target) WordBytes() uint64 { return uint64(t.Word.Bytes()) }

// VaListBytes returns the size of a va_list.
func (t *Target) VaListBytes() uint64 { return t.VaList.Counters + t.VaList.Pointers*t.WordBytes() }

// HasFastForms reports whether the architecture's own header is in use.
func (t *Target) HasFastForms() bool { return t.Variants && t.Header != "" }

// HasShadow reports whether the runtime keeps a shadow, which needs a wide address space.
func (t *Target) HasShadow() bool { return t.Variants && t.Word == mswasm.I64 }

// Granule returns how many bytes one entry of the shadow stands for.
func (t *Target) Granule() uint64 { return 16 }

// OwnHeaders returns the files of runtime/include that hold what differs from the portable accessors.
func (t *Target) OwnHeaders() []string {
	if t.HasFastForms() {
		return append(slices.Clip(t.Headers), t.Header)
	}
	return t.Headers
}

// IsWrapped reports whether the link puts a wrapper round a function, which therefore takes no bounds.
func (t *Target) IsWrapped(s *mswasm.Symbol) bool {
	return !s.IsLocal() && slices.Contains(t.wrapped, s.Name)
}

// HasWindows reports whether the policy limits what a cast from an integer may reach.
func (t *Target) HasWindows() bool { return len(t.windows) > 0 }

// WindowAt returns the window that holds an address, or nil.
func (t *Target) WindowAt(address uint64) *firmware.Window {
	i := sort.Search(len(t.windows), func(i int) bool { return t.windows[i].Base > address }) - 1
	if i < 0 || address-t.windows[i].Base >= t.windows[i].Size {
		return nil
	}
	return &t.windows[i]
}

// HasReadOnlyWindow reports whether the runtime may let a read through, and stop a write of the same bytes.
func (t *Target) HasReadOnlyWindow() bool {
	return slices.ContainsFunc(t.windows, func(w firmware.Window) bool { return w.ReadOnly })
}
