package triage

import (
	"cmp"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"aegis/internal/reportlog"
	"aegis/internal/symbolize"
)

// Result is what the logs come to.
type Result struct {
	Violations uint64 // those of no listed cause too
	HasUnread  bool   // the logs hold something that may be a report, but could not be read
	reports    int
	causes     []*cause // the most frequent first
	notes      []string
	root       string // of the sources
}

// A cause is one kind of fault at one place.
type cause struct {
	causeKey
	count   uint64
	example *reportlog.Report // of the most frequent call stack
	source  string            // the text of the line, or ""
	entry   string            // for the policy, or ""
	isCut   bool              // the place may be only the beginning of one
	isMoved bool              // the line has no access
	stacks  []*stack          // the most frequent first

	freed, allocated []frame
}

type causeKey struct {
	kind, detail, access string
	at                   frame
}

// A frame is a place in the source or, if no line is known, perhaps in an image.
type frame struct {
	reportlog.Place
	isLocal bool // File is a path from the root of the sources
	image   string
	offset  uint64
}

type stack struct {
	count  uint64
	frames []frame
}

type resolver struct {
	symbols *symbolize.Symbolizer
	sources *Sources
	doubts  map[string]bool
}

// Result symbolises the reports, and merges those that then turn out the same, as those of two builds may. It ends the Tally's use.
func (t *Tally) Result(symbols *symbolize.Symbolizer, sources *Sources) *Result {
	orphans, notes := t.settle()
	result := &Result{Violations: add(add(orphans, t.dropped), t.unlisted), HasUnread: t.hasUnread, reports: t.reports, root: sources.dir}
	r := &resolver{symbols, sources, map[string]bool{}}
	var groups []*cause
	for _, g := range t.groups {
		groups = append(groups, r.causeOf(g))
	}
	slices.SortFunc(groups, compareCauses)
	merged := map[causeKey]*cause{}
	for _, c := range groups {
		result.Violations = add(result.Violations, c.count)
		if first := merged[c.causeKey]; first != nil {
			first.count, first.stacks, first.entry = add(first.count, c.count), append(first.stacks, c.stacks...), cmp.Or(first.entry, c.entry)
		} else {
			merged[c.causeKey], result.causes = c, append(result.causes, c)
		}
	}
	for _, c := range result.causes {
		c.mergeStacks()
	}
	slices.SortFunc(result.causes, compareCauses)
	doubts := slices.Sorted(maps.Keys(r.doubts))
	result.notes = append(notes, doubts[:min(len(doubts), maxWarnings)]...)
	return result
}

// compareCauses puts a write before a read that is as frequent, and leaves no order to chance.
func compareCauses(a, b *cause) int {
	if order := cmp.Or(cmp.Compare(b.count, a.count), cmp.Compare(b.access, a.access), cmp.Compare(a.at.File, b.at.File), cmp.Compare(a.at.Line, b.at.Line)); order != 0 {
		return order
	}
	return cmp.Compare(fmt.Sprint(a.causeKey, a.example), fmt.Sprint(b.causeKey, b.example))
}

func (r *resolver) causeOf(g *group) *cause {
	examples := slices.SortedFunc(maps.Values(g.examples), func(a, b *example) int {
		if order := cmp.Compare(b.count, a.count); order != 0 {
			return order
		}
		return cmp.Compare(fmt.Sprint(b.Frames), fmt.Sprint(a.Frames))
	})
	first := examples[max(0, slices.IndexFunc(examples, func(e *example) bool { return e.Object != "" }))]
	c := &cause{causeKey: causeKey{kind: g.kind, detail: g.detail, access: g.access}, count: g.others.count, example: first.Report,
		freed: r.frames(first.Freed), allocated: r.frames(first.Allocated)}
	if first.FreedAt.File != "" {
		c.freed = []frame{r.placed(first.FreedAt)}
	}
	for _, e := range examples {
		c.count = add(c.count, e.count)
		if frames := r.frames(e.Frames); len(frames) > 0 {
			c.stacks = append(c.stacks, &stack{e.count, frames})
		}
	}
	c.at = r.placeOf(g.place, c.stacks)
	// A first line ends with the function, so it is whole if the source has one of that name.
	if c.isCut = !g.isWhole && !(c.at.isLocal && g.place.Function != ""); !c.isCut {
		line := ""
		if c.at.isLocal {
			line = r.sources.line(c.at.File, c.at.Line)
		}
		c.source = strings.Clone(line[:min(len(line), maxShownBytes)])
		c.entry, c.isMoved = entryFor(first.Report, c.at, line)
	}
	return c
}

// placeOf prefers a frame's path for the report's own place, since it is whole. Unchecked code has only its frames.
func (r *resolver) placeOf(reported reportlog.Place, stacks []*stack) frame {
	if len(stacks) == 0 {
		return r.placed(reported)
	}
	for _, f := range stacks[0].frames {
		if reported.File == "" {
			return f
		} else if f.isLocal && f.Function == reported.Function && path.Base(f.File) == path.Base(reported.File) {
			f.Line = reported.Line
			return f
		}
	}
	return r.placed(reported)
}

// isRuntimes reports whether a function is one of the runtime's that may begin a call stack. The first release left in
// those of its allocator, and in a stripped program all of them.
func isRuntimes(function string) bool {
	return strings.HasPrefix(function, "__aegis_") ||
		slices.Contains([]string{"page_to_free", "free_slowly", "free", "realloc", "reallocarray", "malloc", "calloc"}, function)
}

func (r *resolver) placed(p reportlog.Place) frame {
	if local := r.sources.find(p.File, p.Function); local != "" {
		p.File = local
		return frame{Place: p, isLocal: true}
	}
	return frame{Place: p}
}

// frames gives each inlined call a frame, and ends at main.
func (r *resolver) frames(native []reportlog.Frame) (frames []frame) {
	for i, f := range native {
		image := symbolize.Image{Path: f.Image, BuildID: f.BuildID}
		var found []symbolize.Location
		if f.Image != "" {
			found = r.symbols.Locate(image, f.Offset, f.Function)
			if doubt := r.symbols.Doubt(image); i == 0 && doubt != "" { // The system's libraries need no note.
				r.doubts[doubt] = true
			}
		}
		if len(found) == 0 {
			found = []symbolize.Location{{}}
		}
		for _, l := range found {
			if name := cmp.Or(l.Function, f.Function); l.Line > 0 {
				frames = append(frames, r.placed(reportlog.Place{File: l.File, Line: l.Line, Function: name}))
			} else {
				frames = append(frames, frame{Place: reportlog.Place{Function: name}, image: f.Image, offset: f.Offset})
			}
		}
		if frames[len(frames)-1].Function == "main" {
			break
		}
	}
	for len(frames) > 1 && isRuntimes(frames[0].Function) {
		frames = frames[1:]
	}
	return frames
}

func (c *cause) mergeStacks() {
	merged := map[string]*stack{}
	for _, s := range c.stacks {
		if key := fmt.Sprint(s.frames); merged[key] != nil {
			merged[key].count = add(merged[key].count, s.count)
		} else {
			merged[key] = s
		}
	}
	c.stacks = nil
	for _, key := range slices.Sorted(maps.Keys(merged)) {
		c.stacks = append(c.stacks, merged[key])
	}
	slices.SortStableFunc(c.stacks, func(a, b *stack) int { return cmp.Compare(b.count, a.count) })
}
