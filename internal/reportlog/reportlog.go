// Package reportlog reads the runtime's reports, as docs/reports.md describes them, out of logs that may hold anything else.
//
// A log is not trusted. Its strings may hold any bytes, and each is cut to MaxText. Memory does not grow with its size.
package reportlog

import (
	"bufio"
	"bytes"
	"io"
	"strings"
)

// The limits. The first two are at least what the runtime writes.
const (
	MaxText   = 4096
	MaxFrames = 64
	maxLine   = 1 << 20 // a longer one is read as several
)

// Place is a position in the source. Any part may be unknown.
type Place struct {
	File     string `json:"file"`
	Line     int    `json:"line"`
	Function string `json:"function"`
}

// Frame is one native frame. Offset is an address in the file Image.
type Frame struct {
	Function, BuildID, Image string
	Offset                   uint64
}

// Report is one violation.
type Report struct {
	ID      string // empty in the first release, and where the end was cut off
	PID     int
	Kind    string // as in JSON; for undefined behaviour, Detail says which
	Detail  string
	Access  string // read, write or ""
	Length  uint64
	Callee  string
	Object  string // the sentence about it
	Bound   string
	Place   Place
	FreedAt Place

	Frames, Freed, Allocated []Frame

	IsCut   bool // its first line may have lost its end, and so Place may be wrong
	IsMixed bool // its later lines may be those of another report
}

// Handler takes what a log holds. It may keep what it is given.
type Handler interface {
	Report(*Report)
	// Count gives the total so far of one report in one process, or with an empty id of the violations that were dropped.
	Count(id string, pid int, total uint64)
	// Warning gives one of the runtime's.
	Warning(text string)
	// Unread says why something that may be a report could not be read.
	Unread(why string)
}

// Read reads a log to its end. Also after an error, h has been given all that came before.
func Read(r io.Reader, h Handler) error {
	p := &parser{Handler: h}
	defer p.closeAll()
	in := bufio.NewScanner(r)
	in.Buffer(make([]byte, 16<<10), maxLine)
	in.Split(splitLine)
	for in.Scan() {
		line := in.Bytes()
		if p.lines++; len(p.open) > 0 || bytes.Contains(line, []byte("aegis")) {
			p.line(string(line), line[len(line)-1] == '\n')
		}
	}
	return in.Err()
}

// splitLine keeps the newline, which shows that a line is whole.
func splitLine(data []byte, isLast bool) (int, []byte, error) {
	if i := bytes.IndexByte(data, '\n'); i >= 0 {
		return i + 1, data[:i+1], nil
	} else if len(data) == maxLine || isLast && len(data) > 0 {
		return len(data), data, nil
	}
	return 0, nil, nil
}

type parser struct {
	Handler
	lines int
	open  []*draft // the one that was last added to comes last
}

// line reads one line of the file, which a collector may have made of several.
func (p *parser) line(text string, isWhole bool) {
	for len(p.open) > 0 && p.lines-p.open[0].line > maxGap {
		p.close(0)
	}
	prefix := ""
	if message, process, ok := unwrap(text); ok {
		text, prefix = message, process
	} else if at := strings.Index(text, headMark); at >= 0 && strings.Contains(text, "#012  ") { // rsyslog's newline
		text, prefix = strings.ReplaceAll(text[at:], "#012", "\n"), text[:at]
	}
	prefix = endOf(prefix) // or each part would cost its length
	for part := range strings.Lines(text) {
		p.message(prefix, strings.TrimRight(part, "\r\n"), isWhole || strings.HasSuffix(part, "\n"))
	}
}

// endOf returns as much of a prefix as may name the writer.
func endOf(prefix string) string { return prefix[max(0, len(prefix)-256):] }

// kept returns a string that does not hold on to the line that it came from.
func kept(s string) string { return strings.Clone(s[:min(len(s), MaxText)]) }
