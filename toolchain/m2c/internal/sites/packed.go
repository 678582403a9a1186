package sites

import (
	"fmt"
	"io"
	"math/bits"
	"slices"
)

// packedSites holds sites in the form that aegis_abi.h describes: mostly one word each, and three
// for the place that they share.
type packedSites struct {
	words  []uint32
	texts  []int // the indexes of the words that hold an offset into the table's text
	places map[placeKey]int
}

type placeKey struct {
	Place
	first uint32 // the first line, plus the flags that its sites share
}

// The fields of a packed site.
const (
	sizeShift, deltaShift, lineShift, placeShift = 2, 5, 12, 19

	longSize   = 7
	maxDelta   = 1<<(lineShift-deltaShift) - 1
	placeLines = 1 << (placeShift - lineShift)
	maxBack    = 1<<(32-placeShift) - 1
	lineStep   = 32 // a first line is a multiple of this, which leaves room for the flags
	placeWords = 3
)

// pack appends a run after its places, and returns the index of its first word.
func (t *Table) pack(run []Site) int {
	p := &t.packed
	oldest := len(p.words) + len(run)*(placeWords+2) - maxBack
	places := make([]int, len(run))
	for i, r := range run {
		places[i] = t.packPlace(r, oldest)
	}
	start := len(p.words)
	for i, r := range run {
		line := uint32(r.Line) - p.words[places[i]+2]&^(lineStep-1)
		word := r.Flags&(Write|More) | line<<lineShift | uint32(len(p.words)-places[i])<<placeShift
		code := uint32(bits.Len64(r.Size))
		if unit := max(r.Size, 1); unit&(unit-1) == 0 && code < longSize && r.Delta%unit == 0 && r.Delta/unit <= maxDelta {
			p.words = append(p.words, word|code<<sizeShift|uint32(r.Delta/unit)<<deltaShift)
		} else {
			p.words = append(p.words, word|longSize<<sizeShift, uint32(r.Delta|r.Size<<16))
		}
	}
	return start
}

// packPlace returns the index of a place that covers a site's line, and is not before oldest.
func (t *Table) packPlace(r Site, oldest int) int {
	p, shared := &t.packed, r.Flags&^(Write|More)
	first := uint32(r.Line) &^ (lineStep - 1)
	for back := uint32(0); back < placeLines && back <= first; back += lineStep {
		if at, ok := p.places[placeKey{r.Place, first - back + shared}]; ok && at >= oldest {
			return at
		}
	}
	if p.places == nil {
		p.places = map[placeKey]int{}
	}
	at := len(p.words)
	first -= min(first, lineStep) // code is not quite in the order of its lines
	p.places[placeKey{r.Place, first + shared}] = at
	p.texts = append(p.texts, at, at+1)
	p.words = append(p.words, uint32(t.intern(r.file)), uint32(t.intern(r.function, r.object)), first+shared)
	return at
}

// write lists the words in C. The text must follow them directly.
func (p *packedSites) write(w io.Writer) {
	words := slices.Clone(p.words)
	for _, at := range p.texts {
		words[at] += uint32(4 * (len(words) - at))
	}
	for row := range slices.Chunk(words, 8) {
		for _, word := range row {
			fmt.Fprintf(w, " %#x,", word)
		}
		fmt.Fprintln(w)
	}
}
