package reportlog

import (
	"slices"
	"strconv"
	"strings"

	"aegis/internal/lazy"
)

// The lines of a text report may have other output between them, also another process's report. So each line goes
// to the draft that it fits best.

const (
	maxOpen = 64   // drafts
	maxGap  = 1000 // lines between two of one report
)

// A draft is a report that may have more lines.
type draft struct {
	*Report
	source string   // what the prefix of its first line says of who wrote it
	first  int      // the line where it began,
	line   int      // and where it was last added to
	stack  *[]Frame // which the next frame belongs to
	number int      // of that frame
	image  string   // of its first frame,
	bias   uint64   // and where that was loaded, which differs between processes
}

func (p *parser) begin(r *Report, source string) {
	if len(p.open) == maxOpen {
		p.close(0)
	}
	p.open = append(p.open, &draft{Report: r, source: source, first: p.lines, line: p.lines, stack: &r.Frames})
}

func (p *parser) close(i int) {
	d := p.open[i]
	p.open = slices.Delete(p.open, i, i+1)
	p.Report(d.Report)
}

func (p *parser) closeAll() {
	for len(p.open) > 0 {
		p.close(0)
	}
}

var timestamp = lazy.Regexp(`\d[:.]\d`)

// sourceOf keeps what stays the same in the prefixes of one writer's lines, such as "host app[4711]:".
func sourceOf(prefix string) string {
	words := strings.Fields(endOf(prefix))
	words = slices.DeleteFunc(words, func(word string) bool { return !namesProcess(word) && timestamp().MatchString(word) })
	if i := slices.IndexFunc(words, namesProcess); i >= 0 {
		words = words[max(0, i-1) : i+1]
	}
	return strings.Clone(strings.Join(words, " "))
}

func namesProcess(text string) bool {
	i := strings.LastIndexByte(text, '[')
	pid, isClosed := strings.CutSuffix(text[i+1:], "]:")
	return i >= 0 && isClosed && pid != "" && strings.Trim(pid, "0123456789") == ""
}

// choose returns the draft with the best fit, which is 0 for none, and of equals the one last added to.
func (p *parser) choose(prefix string, fit func(*draft) int) (best *draft, isGuess bool) {
	const sameSource = 100
	source, most, at := sourceOf(prefix), 0, 0
	for i, d := range p.open {
		score := fit(d)
		if score == 0 || d.source != source && namesProcess(source) {
			continue
		} else if d.source == source && source != "" {
			score += sameSource
		}
		if score >= most {
			best, at, most, isGuess = d, i, score, score == most
		}
	}
	if best != nil {
		best.line, p.open = p.lines, append(slices.Delete(p.open, at, at+1), best)
	}
	return best, isGuess
}

func when(fits bool) int {
	if fits {
		return 1
	}
	return 0
}

// details lists the lines between the first and the frames. The text is what follows the mark.
var details = []struct {
	mark  string
	lacks func(*draft) bool
	set   func(d *draft, text string)
}{
	{"in a call of ", func(d *draft) bool { return d.Callee+d.Object == "" }, func(d *draft, text string) { d.Callee = unescape(text) }},
	{"the pointer ", func(d *draft) bool { return d.Object == "" && d.Kind != "undefined" },
		func(d *draft, text string) { d.Object = unescape("the pointer " + text) }},
	{"the bound is ", func(d *draft) bool { return d.Bound == "" && d.Frames == nil }, func(d *draft, text string) { d.Bound = unescape(text) }},
	{"it was freed at ", mayBeFreed, func(d *draft, text string) { d.FreedAt = parsePlace(unescape(text)) }},
	{"it was freed by unchecked code:", mayBeFreed, func(d *draft, _ string) { d.stack, d.number = &d.Freed, 0 }},
	{"it was allocated by:", func(d *draft) bool { return d.stack != &d.Allocated }, func(d *draft, _ string) { d.stack, d.number = &d.Allocated, 0 }},
}

func mayBeFreed(d *draft) bool {
	return strings.Contains(d.Object, "a freed ") && d.Frames == nil && d.Freed == nil && d.FreedAt == Place{}
}

var (
	frameStart = lazy.Regexp(`(?:^|\s)#(\d\d?) 0x([0-9a-f]{1,16})\b`)
	lastLine   = lazy.Regexp(`report ([0-9a-f]{16}),(?: process (\d+),)?`)
)

// continuation reads a line that is part of an open report, if one begins before the limit. It reports whether the
// rest of the line is that part's too.
func (p *parser) continuation(prefix, text string, limit int, isWhole bool) bool {
	if len(p.open) == 0 || limit == 0 {
		return false
	}
	// A name or path may hold any mark, and so the first one counts.
	at, read := limit, func() {}
	for _, detail := range details {
		if i := strings.Index(text[:at], detail.mark); i >= 0 && (i == 0 || text[i-1] == ' ') {
			at, read = i, func() {
				if d, _ := p.choose(prefix+text[:i], func(d *draft) int { return when(detail.lacks(d)) }); d != nil && isWhole {
					detail.set(d, text[i+len(detail.mark):limit])
				}
			}
		}
	}
	if strings.Contains(text[:at], " 0x") {
		if m := frameStart().FindStringSubmatchIndex(text[:at]); m != nil {
			at, read = m[0], func() { p.frame(prefix+text[:m[0]], text[m[2]:m[3]], text[m[4]:m[5]], text[m[1]:limit]) }
		}
	}
	if i := strings.Index(text[:at], "report "); i >= 0 {
		if m := lastLine().FindStringSubmatch(text[i:]); m != nil {
			read = func() { p.end(prefix+text[:i], m[1], m[2]) }
		}
	}
	read()
	return limit == len(text)
}

// frame = "#" number " 0x" pc [ " in " function ] [ " (BuildId: " hex ")" ] [ " (" image "+0x" offset ")" ]
func (p *parser) frame(prefix, numberText, pcText, rest string) {
	var f Frame
	if after, ok := strings.CutPrefix(rest, " in "); ok {
		name, _, _ := strings.Cut(after, " (")
		f.Function, rest = unescape(name), after[len(name):]
	}
	if after, ok := strings.CutPrefix(rest, " (BuildId: "); ok {
		f.BuildID, rest, _ = strings.Cut(after, ")")
		f.BuildID = kept(f.BuildID)
	}
	if i := strings.LastIndex(rest, "+0x"); i >= 2 && strings.HasPrefix(rest, " (") {
		digits, _, isClosed := strings.Cut(rest[i+3:], ")")
		if offset, err := strconv.ParseUint(digits, 16, 64); err == nil && isClosed {
			f.Image, f.Offset = unescape(rest[2:i]), offset
		}
	}
	number, _ := strconv.Atoi(numberText)
	pc, _ := strconv.ParseUint(pcText, 16, 64)
	d, isGuess := p.choose(prefix, func(d *draft) int {
		switch isSameImage := d.image != "" && d.image == f.Image; {
		case d.number != number || isSameImage && d.bias != pc-f.Offset:
			return 0
		case number == 0 && d.stack != &d.Frames:
			return 2
		case number == 0 && d.Place.Function == f.Function && f.Function != "":
			return 3
		}
		return 1
	})
	if d == nil || number >= MaxFrames {
		return
	}
	*d.stack, d.number, d.IsMixed = append(*d.stack, f), number+1, d.IsMixed || isGuess && number == 0
	if d.image == "" {
		d.image, d.bias = f.Image, pc-f.Offset
	}
	if d.stack == &d.Freed { // which has one frame
		d.stack, d.number = &d.Frames, 0
	}
}

// end reads a report's last line.
func (p *parser) end(prefix, id, pid string) {
	d, _ := p.choose(prefix, func(*draft) int { return 1 })
	if d == nil {
		return
	}
	// Nothing in the line says which of two reports that overlap it ends.
	for _, other := range p.open {
		if other != d && other.source == d.source && other.line > d.first {
			d.IsMixed, other.IsMixed = true, true
		}
	}
	d.ID = kept(id)
	d.PID, _ = strconv.Atoi(pid) // 0 if there is none
	p.close(len(p.open) - 1)
}
