// Package ctext spells text in C, so that a user's names and strings stay text.
package ctext

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxLiteralLine is where a long string literal is continued on the next line.
const maxLiteralLine = 4000

// escape spells bytes for a C or assembler string. Octal escapes have all three digits, so the next
// character cannot join one; "?" could begin a trigraph. Printable UTF-8 stays as it is, since the
// string in an attribute may hold no numeric escape.
func escape(b *strings.Builder, text string) {
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		if r == utf8.RuneError || !unicode.IsPrint(r) || r == '"' || r == '\\' || r == '?' {
			c := text[0]
			b.Write([]byte{'\\', '0' + c>>6, '0' + c>>3&7, '0' + c&7})
			size = 1
		} else {
			b.WriteString(text[:size])
		}
		text = text[size:]
	}
}

// Quote returns a string literal on one line.
func Quote(text string) string {
	var b strings.Builder
	b.WriteByte('"')
	escape(&b, text)
	b.WriteByte('"')
	return b.String()
}

// QuoteName returns a literal for an attribute or an asm label, where clang allows no numeric escape.
func QuoteName(text string) string { return `"` + nameEscaper.Replace(text) + `"` }

var nameEscaper = strings.NewReplacer(`"`, `\"`, `\`, `\\`, "?", `\?`, "\n", `\n`, "\r", `\r`)

// QuoteLong returns a string literal on as many lines as it needs.
func QuoteLong(text string) string {
	var lines []string
	for ; len(text) > maxLiteralLine; text = text[maxLiteralLine:] {
		lines = append(lines, Quote(text[:maxLiteralLine]))
	}
	return strings.Join(append(lines, Quote(text)), "\n    ")
}

// Identifier makes a C name that is unique by its prefix and number, and recalls the user's name.
func Identifier(prefix string, number int, name string) string {
	name = strings.Map(func(r rune) rune {
		if r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z' || r >= '0' && r <= '9' {
			return r
		}
		return '_'
	}, name)
	return fmt.Sprintf("%s%d_%.64s", prefix, number, name)
}

// Attributes returns a list of attributes with a space before it, or "" for none.
func Attributes(list []string) string {
	if len(list) == 0 {
		return ""
	}
	return " __attribute__((" + strings.Join(list, ", ") + "))"
}
