package csource

import (
	"bytes"
	"strconv"
)

// A Token is a word, a number, a literal or one character of punctuation.
type Token struct {
	Text         string
	Offset, Line int // Line follows line markers
	InDirective  bool
}

// IsName reports whether the token is an identifier or a keyword.
func (t Token) IsName() bool {
	return t.Text != "" && isWordByte(t.Text[0]) && (t.Text[0] < '0' || t.Text[0] > '9')
}

// Tokens are those of a source, in order.
type Tokens []Token

// At returns the text of a token, or "" beyond either end.
func (ts Tokens) At(i int) string {
	if i < 0 || i >= len(ts) {
		return ""
	}
	return ts[i].Text
}

// Code returns the tokens that are outside directives.
func (ts Tokens) Code() Tokens {
	code := make(Tokens, 0, len(ts))
	for _, t := range ts {
		if !t.InDirective {
			code = append(code, t)
		}
	}
	return code
}

var digraphs = map[string]string{"<%": "{", "%>": "}", "<:": "[", ":>": "]"}

// Tokenize splits a source, preprocessed or not.
func Tokenize(text []byte) Tokens {
	var tokens Tokens
	source, line, directiveEnd := string(text), 1, 0
	for at := 0; at < len(text); {
		rest := text[at:]
		n, c := tokenLength(rest), rest[0]
		for c >= '0' && c <= '9' && n+1 < len(rest) && rest[n] == '\'' && isWordByte(rest[n+1]) { // 1'000
			n += 1 + wordEnd(rest[n+1:])
		}
		spelling := source[at : at+n]
		switch {
		case c == '#' && at >= directiveEnd:
			directiveEnd = at + lineEnd(rest)
			operand := skipBlanks(text[at+1 : directiveEnd])
			if number, err := strconv.Atoi(string(operand[:wordEnd(operand)])); err == nil {
				line, n = number-1, directiveEnd-at
			}
		case c <= ' ', c == '\\', c == '/' && n > 1:
		default:
			if (c == '<' || c == '%' || c == ':') && len(rest) > 1 && digraphs[source[at:at+2]] != "" {
				spelling, n = digraphs[source[at:at+2]], 2
			}
			tokens = append(tokens, Token{spelling, at, line, at < directiveEnd})
		}
		line += bytes.Count(rest[:n], []byte("\n"))
		at += n
	}
	return tokens
}

// HasWord reports whether a word stands anywhere in a text, even in a comment. It is much faster than Tokenize.
func HasWord(text []byte, word string) bool {
	for from := 0; word != ""; {
		i := bytes.Index(text[from:], []byte(word))
		if i < 0 {
			break
		}
		start, end := from+i, from+i+len(word)
		if (start == 0 || !isWordByte(text[start-1])) && (end == len(text) || !isWordByte(text[end])) {
			return true
		}
		from = end
	}
	return false
}
