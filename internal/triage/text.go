package triage

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"
)

// printable writes as \xNN each byte that could steer a terminal, begin a line or reorder one.
func printable(text string) string {
	var out strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if unicode.IsPrint(r) && (r != utf8.RuneError || size > 1) {
			out.WriteString(text[:size])
		} else {
			for _, b := range []byte(text[:size]) {
				fmt.Fprintf(&out, `\x%02x`, b)
			}
		}
		text = text[size:]
	}
	return out.String()
}

func (f frame) String() string {
	text := f.File
	if f.Line > 0 {
		text += fmt.Sprint(":", f.Line)
	} else if f.image != "" {
		text = fmt.Sprintf("%s+%#x", f.image, f.offset)
	}
	if text != "" && f.Function != "" {
		text += " in "
	}
	return cmp.Or(text+f.Function, "an unknown place")
}

var kindNames = map[string]string{"out-of-bounds": "out-of-bounds", "use-after-free": "use after free:", "use-after-return": "use after return:"}

func (c *cause) title() string {
	fault := cmp.Or(c.detail, strings.ReplaceAll(c.kind, "-", " "))
	if c.access != "" {
		fault = cmp.Or(kindNames[c.kind], fault) + " " + c.access
	}
	return fault + " at " + c.at.String()
}

// facts returns what one report says beyond the title. Sizes may differ in the others.
func (c *cause) facts() (lines []string) {
	e, first := c.example, ""
	if c.access != "" {
		first = plural(e.Length, "byte")
	}
	if e.Callee != "" {
		first += " in a call of " + e.Callee
	}
	if first != "" && e.Object != "" {
		first += "; "
	}
	if first += e.Object; first != "" {
		lines = append(lines, strings.TrimSpace(first))
	}
	if c.isCut {
		lines = append(lines, "the report is cut off, perhaps within its place")
	}
	if c.isMoved {
		lines = append(lines, "that line has no access, so the optimiser has moved it or the source has changed; a build with -O0 names its line")
	}
	if e.Bound != "" {
		lines = append(lines, "the bound is "+e.Bound)
	}
	return lines
}

// A short text shows so many causes, call stacks for each, and frames in each.
const briefCauses, briefStacks, briefFrames = 20, 3, 8

// WriteText writes the result for a terminal. Unless all is set, it leaves out what is rare.
func (r *Result) WriteText(w io.Writer, all bool) error {
	out := bufio.NewWriter(w)
	line := func(format string, args ...any) { fmt.Fprintln(out, printable(fmt.Sprintf(format, args...))) }
	shown := func(n, brief int) int {
		if all {
			return n
		}
		return min(n, brief)
	}
	frames := func(title string, list []frame) {
		for i, f := range list[:shown(len(list), briefFrames)] {
			if i == 0 {
				line("   %s:", title)
			}
			line("     %v", f)
		}
		if len(list) > shown(len(list), briefFrames) {
			line("     ...")
		}
	}
	line("%s with %s, from %s", plural(r.Violations, "violation"), plural(len(r.causes), "cause"), plural(r.reports, "report"))
	for i, c := range r.causes[:shown(len(r.causes), briefCauses)] {
		line("")
		line("%d. %s: %s", i+1, plural(c.count, "time"), c.title())
		if c.source != "" {
			line("   %d | %s", c.at.Line, c.source)
		}
		for _, fact := range c.facts() {
			line("   %s", fact)
		}
		rest := c.count
		for _, s := range c.stacks[:shown(len(c.stacks), briefStacks)] {
			frames(plural(s.count, "time")+" from", s.frames)
			rest -= min(s.count, rest)
		}
		if rest > 0 && len(c.stacks) > 0 {
			line("   %s from other or unknown callers", plural(rest, "time"))
		}
		frames("freed at", c.freed)
		frames("allocated at", c.allocated)
		if c.entry != "" {
			line("   if it is a false alarm, add under exempt:")
			line("     - %s", c.entry)
		}
	}
	if hidden := len(r.causes) - shown(len(r.causes), briefCauses); hidden > 0 {
		line("")
		line("--all shows %s.", plural(hidden, "more cause"))
	}
	for i, note := range r.notes {
		if i == 0 {
			line("")
		}
		line("note: %s", note)
	}
	return out.Flush()
}
