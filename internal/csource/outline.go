package csource

import (
	"bytes"
	"slices"
)

// Outline is what one file says, apart from its comments and strings.
type Outline struct {
	Includes  []Include
	Functions map[string]bool // those that it defines; true for a static one
	Macros    map[string]bool // those that it defines
	Names     map[string]bool // every identifier
}

// Scan outlines a source.
func Scan(text []byte) *Outline {
	s := scanner{Outline: &Outline{Functions: map[string]bool{}, Macros: map[string]bool{}, Names: map[string]bool{}}}
	for len(text) > 0 {
		n := tokenLength(text)
		switch c := text[0]; {
		case c == '#':
			n = s.directive(text)
		case c <= ' ', c == '/' && n > 1:
		default:
			s.token(text[:n])
		}
		text = text[n:]
	}
	return s.Outline
}

// tokenLength takes a comment for a token. A quote that is not closed ends with its line.
func tokenLength(text []byte) int {
	switch c := text[0]; {
	case isWordByte(c):
		return wordEnd(text)
	case c == '/' && bytes.HasPrefix(text, []byte("//")):
		return lineEnd(text)
	case c == '/' && bytes.HasPrefix(text, []byte("/*")):
		_, rest, _ := bytes.Cut(text[2:], []byte("*/"))
		return len(text) - len(rest)
	case c == '"', c == '\'':
		for i := 1; i < len(text); i++ {
			if text[i] == c || text[i] == '\n' {
				return i + 1
			} else if text[i] == '\\' {
				i++
			}
		}
		return len(text)
	}
	return 1
}

type scanner struct {
	*Outline
	place
	branches   []place // where each open #if began: its branches are alternatives
	directives int
	guard      string // what the first directive tests, if it is #ifndef
	guarded    int    // 1 inside the include guard
}

// A place is how far the scanner is in a declaration.
type place struct {
	braces, parens int
	word           string // the last token, if it is an identifier
	function       string // the last identifier before an outermost (
	static         bool
	closed         bool // the last token is a )
}

// notFunctions are followed by parentheses in a declaration.
var notFunctions = []string{"__attribute__", "__attribute", "__declspec", "asm", "__asm__", "__asm", "noexcept", "throw"}

func (s *scanner) token(token []byte) {
	word := s.name(token)
	switch c := token[0]; {
	case c == '{' && (s.braces > 0 || s.word != `"`): // extern "C" opens no scope
		if s.braces == 0 && s.closed && s.function != "" {
			s.Functions[s.function] = s.static
		}
		s.braces++
	case c == '}', c == ';':
		if c == '}' {
			s.braces = max(s.braces-1, 0)
		}
		s.place = place{braces: s.braces}
	case s.braces > 0:
	case c == '(':
		if s.parens++; s.parens == 1 && s.Names[s.word] && !slices.Contains(notFunctions, s.word) {
			s.function = s.word
		}
	case c == ')':
		s.parens = max(s.parens-1, 0)
	case c == '"':
		word = `"`
	case word == "static":
		s.static = true
	}
	s.word, s.closed = word, token[0] == ')'
}

// name notes and returns the token if it is an identifier.
func (s *scanner) name(token []byte) string {
	if !isWordByte(token[0]) || token[0] <= '9' && token[0] != '$' {
		return ""
	}
	word := string(token)
	s.Names[word] = true
	return word
}

// directive reads the one that text begins with, and returns its length.
func (s *scanner) directive(text []byte) int {
	end := lineEnd(text)
	line := skipBlanks(text[1:end])
	name := string(line[:wordEnd(line)])
	rest := skipBlanks(line[len(name):])
	operand := string(rest[:wordEnd(rest)])
	switch s.directives++; name {
	case "if", "ifdef", "ifndef":
		s.branches = append(s.branches, s.place)
		if s.directives == 1 && name == "ifndef" {
			s.guard = operand
		}
	case "else", "elif", "elifdef", "elifndef":
		if len(s.branches) > 0 {
			s.place = s.branches[len(s.branches)-1]
		}
	case "endif":
		s.branches = s.branches[:max(len(s.branches)-1, 0)]
		s.guarded = min(s.guarded, len(s.branches))
	case "define":
		s.Macros[operand] = true
		if s.directives == 2 && operand == s.guard {
			s.guarded = 1
		}
	}
	if isInclude(name) {
		include := readInclude(rest)
		include.Conditional = len(s.branches) > s.guarded
		s.Includes = append(s.Includes, include)
	}
	at := 1
	for at < end { // A comment may run on past the end.
		n := tokenLength(text[at:])
		if name == "define" {
			s.name(text[at : at+n])
		}
		at += n
	}
	return at
}
