package clangargs

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"aegis/internal/textfile"
)

// Files that include each other twice over would otherwise grow without end.
const (
	maxResponseDepth = 64
	maxResponseFiles = 100_000
)

// Expand replaces each @file with the words in it, as clang does. An @word that names no file stays.
func Expand(words []string) ([]string, error) {
	e := expander{windows: slices.Contains(words, "--rsp-quoting=windows")}
	err := e.expand(words, 0)
	return e.words, err
}

type expander struct {
	words   []string
	files   int
	windows bool
}

func (e *expander) expand(words []string, depth int) error {
	for _, word := range words {
		path, ok := strings.CutPrefix(word, "@")
		if !ok {
			e.words = append(e.words, word)
			continue
		}
		data, err := os.ReadFile(path)
		e.files++
		switch {
		case errors.Is(err, fs.ErrNotExist):
			e.words, err = append(e.words, word), nil
		case err != nil:
			err = fmt.Errorf("cannot read the response file: %w", err)
		case e.windows:
			err = fmt.Errorf("%s: --rsp-quoting=windows is not supported", path)
		case depth == maxResponseDepth || e.files > maxResponseFiles:
			err = fmt.Errorf("%s: response files include each other more than %d deep or %d times",
				path, maxResponseDepth, maxResponseFiles)
		default:
			err = e.expand(Split(textfile.Decode(data)), depth+1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Split divides the text of a response file into words. It is not shell syntax: a backslash escapes
// the next byte inside either kind of quote too, nothing else is special, and empty words vanish.
func Split(text string) []string {
	var words []string
	var word []byte
	var quote byte
	flush := func() {
		if len(word) > 0 {
			words, word = append(words, string(word)), word[:0]
		}
	}
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\' && i+1 < len(text):
			i++
			word = append(word, text[i])
		case quote != 0 && c == quote:
			quote = 0
		case quote == 0 && (c == '"' || c == '\''):
			quote = c
		case quote == 0 && (c == ' ' || c == '\t' || c == '\r' || c == '\n'):
			flush()
		default:
			word = append(word, c)
		}
	}
	flush()
	return words
}
