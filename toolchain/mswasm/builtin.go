package mswasm

import (
	"fmt"
	"strconv"
	"strings"

	"aegis/internal/lazy"
)

// Builtin is the name of an import from BuiltinModule: an operation and its immediate words.
// The import's type selects among the types that the operation allows.
type Builtin struct {
	Does  string
	Words []string
}

var plainWord = lazy.Regexp(`^[\w.]+$`)

// String returns the import name. A word that is not plain is quoted as in Go.
func (b Builtin) String() string {
	name := []string{b.Does}
	for _, w := range b.Words {
		if !plainWord().MatchString(w) {
			w = strconv.QuoteToASCII(w)
		}
		name = append(name, w)
	}
	return strings.Join(name, " ")
}

// ParseBuiltin reads an import name.
func ParseBuiltin(name string) (Builtin, error) {
	does, rest, _ := strings.Cut(name, " ")
	b := Builtin{Does: does}
	for rest != "" {
		var w string
		if rest[0] == '"' {
			quoted, err := strconv.QuotedPrefix(rest)
			if err != nil {
				return b, fmt.Errorf("bad quoting in builtin %.80q", name)
			}
			w, _ = strconv.Unquote(quoted) // QuotedPrefix has checked it
			rest = strings.TrimPrefix(rest[len(quoted):], " ")
		} else {
			w, rest, _ = strings.Cut(rest, " ")
		}
		b.Words = append(b.Words, w)
	}
	return b, nil
}

// Number returns a word as a number, or -1 if it is missing or is none.
func (b Builtin) Number(i int) int64 {
	if i >= len(b.Words) {
		return -1
	}
	n, err := strconv.ParseUint(b.Words[i], 10, 62)
	if err != nil {
		return -1
	}
	return int64(n)
}

// The words of an "asm" builtin. Its constraints follow, in C's spelling: one per operand, then
// "~name" for each clobber and "!" for each label. Of the operands, outputs come first. An output
// is a result, or with "*" in front an InMemory parameter. "{name}" asks for one register.
// With labels, the last result says which was taken, counting from 1.
const (
	AsmText = iota
	AsmVolatile
	AsmConstraints
)
