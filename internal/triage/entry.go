package triage

import (
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"aegis/internal/lazy"
	"aegis/internal/reportlog"
)

var (
	identifier = lazy.Regexp(`^[\pL\pM\pN_$]+$`)
	plainWord  = lazy.Regexp(`^[A-Za-z_][\w./-]*$`)
	called     = lazy.Regexp(`([\pL\pN_$]+|[)\]]) *\(`)
	head       = lazy.Regexp(`^([\w *]*[ *])?(\w+) *\([^;{]*(\{|$)`)
	// The operators that go through a pointer, a capital as in a macro, and the functions of alwaysSeparate.
	mayAccess = lazy.Regexp(`[\[*A-Z]|->|\b(mem|str)\w+ *\(`)
	// What the policy's key file refuses, or would trim.
	unusableFile = lazy.Regexp(`[*\\\x{fffd}]|:\d*$|^[\s\pZ\x{85}\v]|[\s\pZ\x{85}\v]$`)
)

// alwaysSeparate lists what may stand before a parenthesis on a line whose reads and writes can be exempted apart.
var alwaysSeparate = strings.Fields("if for while switch return sizeof else case memcpy memmove mempcpy memset memcmp memchr strlen strcmp strncmp strncpy")

// mayCall reports whether a line may call the C library. A report does not say so, and one check of a call such as
// strcpy's covers its reads and its writes, so that an entry for only one kind would leave it in place.
func mayCall(line string) bool {
	return slices.ContainsFunc(called().FindAllStringSubmatch(line, -1), func(m []string) bool { return !slices.Contains(alwaysSeparate, m[1]) })
}

// statementsOf takes the head of a function's definition off a line.
func statementsOf(line, function string) string {
	if m := head().FindStringSubmatch(line); m != nil && m[2] == function && m[1] != "return " {
		return line[len(m[0]):]
	}
	return line
}

// entryFor returns the narrowest entry of the policy's exempt that silences a report, or "" if none does. at is the
// report's place, perhaps with its path from the root of the sources, and line is the text there, or "" if it is unknown.
func entryFor(r *reportlog.Report, at frame, line string) (entry string, isMoved bool) {
	if r.Access == "" || !identifier().MatchString(r.Place.Function) {
		return "", false
	}
	entry = "{function: " + scalar(r.Place.Function)
	if file := endOfPath(r.Place.File, at); file != "" && utf8.ValidString(file) && !unusableFile().MatchString(file) {
		entry += ", file: " + scalar(file)
	}
	code := statementsOf(line, r.Place.Function)
	isPlain := line != "" && !mayCall(code)
	// An access that was hoisted, or merged from two lines, gets the line of a neighbour or of its function.
	isMoved = isPlain && !mayAccess().MatchString(code)
	if r.Place.Line > 0 && !isMoved {
		entry += fmt.Sprint(", line: ", r.Place.Line)
	}
	if isPlain {
		entry += ", access: " + r.Access
	}
	return entry + ", reason: SAY WHY}", isMoved
}

// endOfPath returns the part of a reported path that will be the same in another checkout.
func endOfPath(reported string, at frame) string {
	parts := partsOf(reported)
	if at.isLocal {
		parts = parts[len(parts)-sharedEnd(parts, partsOf(at.File)):]
	}
	return strings.Join(parts, "/")
}

// partsOf leaves out what leads up to the root or to a parent.
func partsOf(name string) []string {
	return slices.DeleteFunc(strings.Split(path.Clean(name), "/"), func(part string) bool { return part == "" || part == "." || part == ".." })
}

func sharedEnd(a, b []string) (n int) {
	for n < len(a) && n < len(b) && a[len(a)-1-n] == b[len(b)-1-n] {
		n++
	}
	return n
}

// scalar writes text for YAML. Each escape that Go uses for valid UTF-8 means the same there.
func scalar(text string) string {
	if plainWord().MatchString(text) && !strings.EqualFold(text, "null") {
		return text
	}
	return strconv.Quote(text)
}
