package reportlog

import (
	"slices"
	"strconv"
	"strings"

	"aegis/internal/lazy"
)

const (
	headMark  = "aegis: "
	noteMark  = "aegis note: "
	unchecked = " in a call from unchecked code"
)

var (
	accessHead = lazy.Regexp(`^(out-of-bounds|use after free|use after return):? (read|write) of (\d+) bytes?`)
	otherHead  = lazy.Regexp(`^(double free|invalid free|heap corruption)(?: of 0x[0-9a-f]+)?`)
	// Undefined behaviour has many names, so only its place tells it from other output.
	undefinedHead = lazy.Regexp(`^([a-z][a-z -]{1,80}?) at .+:\d+(?: in [^ ]+)?$`)
	anyHead       = lazy.Regexp(`^(warning: |out-of-bounds|use after |[a-z][a-z0-9 -]*($| at | in a call ))`)
	countNote     = lazy.Regexp(`^(?:report ([0-9a-f]{16}) seen (\d+) times?|(\d+) violations? dropped)(?:, process (\d+)(,|$))?`)
)

var headStarts = []string{"out-of-bounds", "use after ", "double free", "invalid free", "heap corruption"}

// message reads what the program wrote as one line. Anything may stand before a report's part of it, also the
// beginning of another report.
func (p *parser) message(prefix, text string, isWhole bool) {
	at, mark := nextStart(text, 0)
	if p.continuation(prefix, text, at, isWhole) {
		return
	}
	source := ""
	if mark == headMark {
		source = sourceOf(prefix + text[:at])
	}
	for mark != "" {
		end, next := nextStart(text, at+1)
		if mark == jsonMark && end < len(text) && next != jsonMark && strings.HasSuffix(text, "}") {
			end, next = nextObject(text, at+1) // the other mark is in one of its strings
		}
		switch body := text[at+len(mark) : end]; mark {
		case jsonMark:
			p.object(text[at:end])
		case noteMark:
			p.note(body, isWhole && next == "")
		default:
			p.head(source, body, isWhole && next == "")
		}
		at, mark = end, next
	}
}

// nextStart finds where a report, a note or a warning begins. With none, it returns the length and "".
func nextStart(text string, from int) (at int, mark string) {
	for at = from; ; at++ {
		i := strings.Index(text[min(at, len(text)):], "aegis")
		if i < 0 {
			return len(text), ""
		}
		switch at += i; {
		case at-2 >= from && strings.HasPrefix(text[at-2:], jsonMark):
			return at - 2, jsonMark
		case strings.HasPrefix(text[at:], noteMark):
			return at, noteMark
		case strings.HasPrefix(text[at:], headMark) && beginsHead(text[at+len(headMark):], from == 0):
			return at, headMark
		}
	}
}

func nextObject(text string, from int) (at int, mark string) {
	if i := strings.Index(text[from:], jsonMark); i >= 0 {
		return from + i, jsonMark
	}
	return len(text), ""
}

// beginsHead tells the runtime's mark from the end of a prefix such as "app-aegis: ". After the first of a line, it is
// stricter, since a path may hold the mark too.
func beginsHead(text string, isFirst bool) bool {
	text = text[:min(len(text), 100)]
	if isFirst {
		return anyHead().MatchString(text)
	}
	return accessHead().MatchString(text) || otherHead().MatchString(text)
}

func (p *parser) head(source, text string, isWhole bool) {
	if warning, is := strings.CutPrefix(text, "warning: "); is {
		p.Warning(unescape(warning))
	} else if strings.HasPrefix(text, "violation at site ") {
		p.Unread("compact firmware gives only a number; pass its log through `aegis decode` first")
	} else if r := parseHead(text); r != nil {
		r.IsCut = r.IsCut || !isWhole
		r.Place.File, r.Place.Function = unescape(r.Place.File), unescape(r.Place.Function)
		p.begin(r, source)
	} else if text != "" && slices.ContainsFunc(headStarts, func(s string) bool { return strings.HasPrefix(s, text) || strings.HasPrefix(text, s) }) {
		p.Unread("a report is cut off before its place")
	}
}

// parseHead reads a first line without its mark. It returns nil for any other text.
func parseHead(text string) *Report {
	r, rest := new(Report), ""
	if m := accessHead().FindStringSubmatch(text); m != nil {
		r.Kind, r.Access, rest = m[1], kept(m[2]), text[len(m[0]):]
		r.Length, _ = strconv.ParseUint(m[3], 10, 64) // the largest, if it is too large
	} else if m := otherHead().FindStringSubmatch(text); m != nil {
		r.Kind, rest = m[1], text[len(m[0]):]
	} else if m := undefinedHead().FindStringSubmatch(text); m != nil {
		r.Kind, r.Detail, rest = "undefined", kept(m[1]), text[len(m[1]):]
	} else {
		return nil
	}
	r.Kind = kept(strings.ReplaceAll(r.Kind, " ", "-"))
	if place, ok := strings.CutPrefix(rest, " at "); ok {
		r.Place = parsePlace(place)
	} else {
		r.IsCut = rest != unchecked
	}
	return r
}

// place = file [ ":" line ] [ " in " function ]
func parsePlace(text string) (p Place) {
	if i := strings.LastIndex(text, " in "); i >= 0 && !strings.ContainsAny(text[i+4:], " :/") {
		text, p.Function = text[:i], text[i+4:]
	}
	if i := strings.LastIndexByte(text, ':'); i >= 0 {
		if line, err := strconv.ParseUint(text[i+1:], 10, 31); err == nil {
			text, p.Line = text[:i], int(line)
		}
	}
	p.File = text
	return p.kept()
}

func (p *parser) note(text string, isWhole bool) {
	m := countNote().FindStringSubmatch(text)
	if m == nil || !isWhole && m[5] != "," { // The process's number may be cut off, and the count would then be added twice.
		return
	}
	total, _ := strconv.ParseUint(m[2]+m[3], 10, 64)
	pid, _ := strconv.Atoi(m[4])
	p.Count(kept(m[1]), pid, total)
}

// unescape undoes the \xNN of names and paths.
func unescape(text string) string {
	text = kept(text)
	if !strings.Contains(text, `\x`) {
		return text
	}
	var plain []byte
	for i := 0; i < len(text); i++ {
		if strings.HasPrefix(text[i:], `\x`) && i+4 <= len(text) {
			if b, err := strconv.ParseUint(text[i+2:i+4], 16, 8); err == nil {
				plain, i = append(plain, byte(b)), i+3
				continue
			}
		}
		plain = append(plain, text[i])
	}
	return string(plain)
}
