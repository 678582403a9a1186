// Package triage groups the reports in logs by their cause, and shows each with its count, source and callers.
package triage

import (
	"fmt"
	"hash/maphash"
	"math"
	"slices"

	"aegis/internal/reportlog"
)

// Past these limits, a Tally counts but does not remember.
const (
	maxBytes     = 48 << 20 // of the reports that are kept as examples
	maxExamples  = 64       // for one cause
	maxIDs       = 100_000
	maxProcesses = 100_000 // pairs of an id and a process, in each of two generations
	maxWarnings  = 10
)

// Tally counts what logs hold. It is a reportlog.Handler.
type Tally struct {
	groups        map[groupKey]*group
	ids           map[uint64]*counter
	recent, older map[process]progress
	seed          maphash.Seed
	bytes         int
	warnings      []string

	reports, mixed          int
	dropped, unlisted       uint64
	hasForgotten, hasUnread bool
}

// NewTally returns an empty Tally.
func NewTally() *Tally {
	return &Tally{groups: map[groupKey]*group{}, ids: map[uint64]*counter{}, recent: map[process]progress{}, seed: maphash.MakeSeed()}
}

// A groupKey is a cause as the log spells it.
type groupKey struct {
	kind, detail, access string
	place                reportlog.Place
	stack                uint64 // a hash of the frames, if there is no place
}

type group struct {
	groupKey
	examples map[uint64]*example // by their frames
	others   example             // the call stacks that have none
	isWhole  bool                // some report's first line was not cut off
}

// An example is the first report with some call stack.
type example struct {
	*reportlog.Report
	count uint64
}

// A counter holds the violations of one id, whose counts may come before its report.
type counter struct {
	count   uint64
	example *example
	isGuess bool
}

type process struct {
	id  uint64
	pid int
}

type progress struct {
	total     uint64
	hasReport bool
}

func add(a, b uint64) uint64 { return a + min(b, math.MaxInt64-a) }

// advance notes a process's total so far, and returns by how much it has grown.
func (t *Tally) advance(p process, total uint64, isReport bool) uint64 {
	before, ok := t.recent[p]
	if !ok {
		before = t.older[p]
		if len(t.recent) == maxProcesses {
			t.hasForgotten = t.hasForgotten || t.older != nil
			t.recent, t.older = map[process]progress{}, t.recent
		}
	}
	if isReport && before.hasReport { // A process makes each report once, so this is another with the same number.
		before = progress{}
	}
	t.recent[p] = progress{max(total, before.total), isReport || before.hasReport}
	return max(total, before.total) - before.total
}

// counterOf returns nil if there are too many.
func (t *Tally) counterOf(id uint64) *counter {
	if t.ids[id] == nil && len(t.ids) < maxIDs {
		t.ids[id] = new(counter)
	}
	return t.ids[id]
}

// Count implements reportlog.Handler.
func (t *Tally) Count(id string, pid int, total uint64) {
	p := process{maphash.String(t.seed, id), pid}
	if more := t.advance(p, total, false); id == "" {
		t.dropped = add(t.dropped, more)
	} else if c := t.counterOf(p.id); c != nil {
		c.count = add(c.count, more)
	} else {
		t.unlisted = add(t.unlisted, more)
	}
}

// Report implements reportlog.Handler.
func (t *Tally) Report(r *reportlog.Report) {
	if t.reports++; r.IsMixed {
		t.mixed++
	}
	e, more := t.exampleOf(r), uint64(1)
	if r.ID != "" {
		p := process{maphash.String(t.seed, r.ID), r.PID}
		more = t.advance(p, 1, true)
		if c := t.counterOf(p.id); c != nil && e != nil && (c.example == nil || c.isGuess && !r.IsMixed) {
			c.example, c.isGuess = e, r.IsMixed
		}
	}
	if e != nil {
		e.count = add(e.count, more)
	} else {
		t.unlisted = add(t.unlisted, more)
	}
}

// Warning implements reportlog.Handler.
func (t *Tally) Warning(text string) {
	if len(t.warnings) < maxWarnings && !slices.Contains(t.warnings, text) {
		t.warnings = append(t.warnings, text)
	}
}

// Unread implements reportlog.Handler.
func (t *Tally) Unread(why string) {
	t.hasUnread = true
	t.Warning(why)
}

// exampleOf returns what counts a report, or nil if there is no room for its cause.
func (t *Tally) exampleOf(r *reportlog.Report) *example {
	key := groupKey{kind: r.Kind, detail: r.Detail, access: r.Access, place: r.Place}
	var stack maphash.Hash
	stack.SetSeed(t.seed)
	for _, f := range r.Frames {
		maphash.WriteComparable(&stack, f)
	}
	if r.Place == (reportlog.Place{}) {
		key.stack = stack.Sum64()
	}
	g := t.groups[key]
	if g == nil {
		if t.bytes > maxBytes {
			return nil
		}
		g = &group{groupKey: key, examples: map[uint64]*example{}}
		t.groups[key] = g
	}
	g.isWhole = g.isWhole || !r.IsCut
	e := g.examples[stack.Sum64()]
	if e == nil {
		// New causes matter more than new callers, and get the second half of the room.
		if len(g.examples) == maxExamples || len(g.examples) > 0 && t.bytes > maxBytes/2 {
			return &g.others
		}
		e, t.bytes = &example{Report: r}, t.bytes+sizeOf(r)
		g.examples[stack.Sum64()] = e
	}
	return e
}

// sizeOf estimates the memory that a report takes, with its group and all that is made of it later.
func sizeOf(r *reportlog.Report) int {
	size := 2048 + len(r.ID) + len(r.Detail) + len(r.Callee) + len(r.Object) + len(r.Bound) +
		len(r.Place.File) + len(r.Place.Function) + len(r.FreedAt.File) + len(r.FreedAt.Function)
	for _, f := range slices.Concat(r.Frames, r.Freed, r.Allocated) {
		size += 256 + len(f.Function) + len(f.BuildID) + len(f.Image)
	}
	return size
}

// settle gives each example the counts of its ids, and returns what the counts leave out.
func (t *Tally) settle() (orphans uint64, notes []string) {
	for _, c := range t.ids {
		if c.example != nil {
			c.example.count = add(c.example.count, c.count)
		} else {
			orphans = add(orphans, c.count)
		}
	}
	clear(t.ids)
	note := func(applies bool, format string, args ...any) {
		if applies {
			notes = append(notes, fmt.Sprintf(format, args...))
		}
	}
	note(t.dropped > 0, "the programs dropped %s with no report; see rate_limit", plural(t.dropped, "violation"))
	note(orphans > 0, "the logs count %s whose reports they do not hold; give the earlier logs too", plural(orphans, "violation"))
	note(t.unlisted > 0, "there are too many causes to list, and %s left out", plural(t.unlisted, "violation"))
	note(t.hasForgotten, "there are too many processes to follow, so some counts may be too high")
	note(t.mixed > 0, "the lines of %s were mixed with another's, so callers and counts may be swapped; format=json avoids that", plural(t.mixed, "report"))
	for _, text := range t.warnings {
		note(true, "from a log: %s", text)
	}
	return orphans, notes
}

func plural[T int | uint64](n T, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
