package llvmir

import (
	"fmt"
	"strconv"
	"strings"
	"sync"
)

type tokenKind uint8

const (
	tokEOF    tokenKind = iota
	tokPunct            // one character, or "..."
	tokWord             // keywords and numbers
	tokLabel            // name: or "name":
	tokString           // "text"
	tokLocal            // %name
	tokGlobal           // @name
	tokMeta             // !name, !7, or "!" alone with empty text
	tokHash             // #0, #dbg_value
)

// A token's text has no sigil, quotes or escapes.
type token struct {
	kind      tokenKind
	lineStart bool // no token precedes it on its line
	text      string
	offset    int // in bytes, from 0
}

// A lexer holds one token of look-ahead. Copying it saves the position.
type lexer struct {
	src     string
	tok     token
	end     int // offset just past tok
	prevEnd int // offset just past the token before
}

// syntaxError travels by panic from the point of failure to Parse.
type syntaxError struct {
	offset int
	text   string
}

func failAt(offset int, format string, args ...any) {
	panic(syntaxError{offset, fmt.Sprintf(format, args...)})
}

func (l *lexer) fail(format string, args ...any) { failAt(l.tok.offset, format, args...) }

// expected fails, saying what should have stood in place of the current token.
func (l *lexer) expected(what string) {
	if l.tok.kind == tokEOF {
		l.fail("expected %s, found the end of the file", what)
	}
	l.fail("expected %s, found %.40q", what, l.src[l.tok.offset:l.end])
}

var sigils = [256]tokenKind{'%': tokLocal, '@': tokGlobal, '!': tokMeta, '#': tokHash}

func isWordByte(c byte) bool {
	return 'a' <= c|0x20 && c|0x20 <= 'z' || isDigit(c) || strings.IndexByte("._-$+\\", c) >= 0
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// seek restarts at an offset where a line begins.
func (l *lexer) seek(offset int) {
	l.end = offset
	l.next()
	l.tok.lineStart = true
}

// next returns the current token and moves on.
func (l *lexer) next() token {
	current := l.tok
	l.prevEnd = l.end
	lineStart := l.skipSpace()
	l.tok = token{lineStart: lineStart, offset: l.end}
	if l.end == len(l.src) {
		l.tok.lineStart = true
		return current
	}
	switch c := l.src[l.end]; {
	case sigils[c] != tokEOF:
		l.end++
		l.tok.kind, l.tok.text = sigils[c], l.scanName(c != '!')
	case c == '"' || isWordByte(c):
		l.tok.kind, l.tok.text = tokWord, l.scanName(true)
		switch {
		case strings.HasPrefix(l.src[l.end:], ":"):
			l.end++
			l.tok.kind = tokLabel
		case c == '"':
			l.tok.kind = tokString
		case l.tok.text == "...":
			l.tok.kind = tokPunct
		}
	default:
		l.end++
		l.tok.kind, l.tok.text = tokPunct, l.src[l.end-1:l.end]
	}
	return current
}

// skipSpace passes blanks and comments, and reports whether it met a newline.
func (l *lexer) skipSpace() (newline bool) {
	for l.end < len(l.src) {
		switch l.src[l.end] {
		case '\n':
			newline = true
			l.end++
		case ' ', '\t', '\r':
			l.end++
		case ';':
			l.end = lineEnd(l.src, l.end)
		default:
			return newline
		}
	}
	return newline
}

func lineEnd(src string, offset int) int {
	if n := strings.IndexByte(src[offset:], '\n'); n >= 0 {
		return offset + n
	}
	return len(src)
}

// skipLine moves to the first token of the next line.
func (l *lexer) skipLine() { l.seek(lineEnd(l.src, l.tok.offset)) }

func (l *lexer) scanName(mayQuote bool) string {
	start := l.end
	if mayQuote && strings.HasPrefix(l.src[start:], `"`) {
		n := strings.IndexAny(l.src[start+1:], "\"\n")
		if n < 0 || l.src[start+1+n] == '\n' {
			l.fail("the string does not end on its line")
		}
		l.end += n + 2
		return unescape(l.src[start+1 : start+1+n])
	}
	for l.end < len(l.src) && isWordByte(l.src[l.end]) {
		l.end++
	}
	return l.src[start:l.end]
}

// unescape decodes \\ and \XX. As in LLVM, any other backslash stands for itself.
func unescape(s string) string {
	if !strings.Contains(s, `\`) {
		return s
	}
	var out strings.Builder
	out.Grow(len(s) / 3)
	for i := 0; i < len(s); i++ {
		c := s[i]
		if c == '\\' && i+1 < len(s) && s[i+1] == '\\' {
			i++
		} else if c == '\\' && i+2 < len(s) {
			if high, low := hexDigit(s[i+1]), hexDigit(s[i+2]); high|low < 16 {
				c = high<<4 | low
				i += 2
			}
		}
		out.WriteByte(c)
	}
	return out.String()
}

// hexDigit returns 16 for any other character.
func hexDigit(c byte) byte {
	switch {
	case isDigit(c):
		return c - '0'
	case 'a' <= c|0x20 && c|0x20 <= 'f':
		return c | 0x20 - 'a' + 10
	}
	return 16
}

// at reports whether the current token is the given keyword or punctuation.
func (l *lexer) at(text string) bool {
	return (l.tok.kind == tokWord || l.tok.kind == tokPunct) && l.tok.text == text
}

func (l *lexer) accept(text string) bool {
	if !l.at(text) {
		return false
	}
	l.next()
	return true
}

func (l *lexer) expect(text string) {
	if !l.accept(text) {
		l.expected(strconv.Quote(text))
	}
}

// atAny reports whether the current token is one of the keywords, on the current line.
func (l *lexer) atAny(words *wordSet) bool {
	return l.tok.kind == tokWord && !l.tok.lineStart && words.has(l.tok.text)
}

// take consumes a token of the given kind and returns its text.
func (l *lexer) take(kind tokenKind, what string) string {
	if l.tok.kind != kind {
		l.expected(what)
	}
	return l.next().text
}

func (l *lexer) str() string { return l.take(tokString, "a string") }

// number consumes a decimal number in [0, limit].
func (l *lexer) number(what string, limit int64) int64 {
	n, err := strconv.ParseInt(l.tok.text, 10, 64)
	if l.tok.kind != tokWord || err != nil || n < 0 || n > limit {
		l.expected(fmt.Sprintf("%s from 0 to %d", what, limit))
	}
	l.next()
	return n
}

// peek returns the token after the current one.
func (l *lexer) peek() token {
	ahead := *l
	ahead.next()
	return ahead.tok
}

// list reads comma-separated items and then the closing bracket.
func (l *lexer) list(closing string, item func()) {
	for first := true; !l.accept(closing); first = false {
		if !first && !l.accept(",") {
			l.expected(fmt.Sprintf(`"," or %q`, closing))
		}
		item()
	}
}

// group consumes balanced brackets, all on one line, and returns the text between the outermost.
func (l *lexer) group() string {
	start := l.end
	for depth := 0; ; {
		switch {
		case depth > 0 && l.tok.lineStart:
			l.expected("a closing bracket on the line before")
		case l.at("(") || l.at("{") || l.at("["):
			depth++
		case l.at(")") || l.at("}") || l.at("]"):
			depth--
		}
		if last := l.next(); depth <= 0 {
			return l.src[min(start, last.offset):last.offset]
		}
	}
}

// A wordSet is built on first use, since a legacy compile would pay for it at start-up.
type wordSet struct {
	list string
	once sync.Once
	set  map[string]bool
}

func (s *wordSet) has(word string) bool {
	s.once.Do(func() {
		s.set = map[string]bool{}
		for w := range strings.FieldsSeq(s.list) {
			s.set[w] = true
		}
	})
	return s.set[word]
}

func words(list string) *wordSet { return &wordSet{list: list} }
