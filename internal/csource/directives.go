// Package csource reads C and C++ sources without a preprocessor. It follows every branch of every
// #if and expands no macro, so it tells what a build may see, and clang must confirm what it does see.
package csource

import (
	"bytes"
	"iter"
	"os"
	"strconv"
	"strings"
)

// maxFileBytes is far above the largest amalgamations.
const maxFileBytes = 1 << 30

// Read returns the text of a source, or nil if path is no regular file that can be read.
func Read(path string) []byte {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() > maxFileBytes {
		return nil
	}
	text, _ := os.ReadFile(path)
	return bytes.TrimPrefix(text, []byte("\uFEFF"))
}

// directives yields the name and the rest of each directive, also of those in comments. It looks only
// at the lines that hold a #, since every legacy compile waits for it.
func directives(text []byte) iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		for rest := text; ; {
			before, after, found := bytes.Cut(rest, []byte("#"))
			if !found {
				return
			}
			before = bytes.TrimRight(before, blanks)
			isFirst := len(before) == 0 && len(rest) == len(text)
			if rest = after; !isFirst && !endsLine(before) && !bytes.HasSuffix(before, []byte("*/")) {
				continue
			}
			end := lineEnd(rest)
			line := skipBlanks(rest[:end])
			name := line[:wordEnd(line)]
			if rest = rest[end:]; !yield(string(name), skipBlanks(line[len(name):])) {
				return
			}
		}
	}
}

const blanks = " \t\f\v"

func endsLine(text []byte) bool {
	return len(text) > 0 && (text[len(text)-1] == '\n' || text[len(text)-1] == '\r')
}

// lineEnd returns the length of the first line, with the lines that continue it.
func lineEnd(text []byte) int {
	for i := 0; i < len(text); i++ {
		switch {
		case text[i] == '\n', text[i] == '\r':
			return i
		case text[i] != '\\':
		case bytes.HasPrefix(text[i+1:], []byte("\r\n")):
			i += 2
		default:
			i++
		}
	}
	return len(text)
}

// skipBlanks skips comments and continuations too.
func skipBlanks(line []byte) []byte {
	for {
		if line = bytes.TrimLeft(line, blanks+"\\\r\n"); !bytes.HasPrefix(line, []byte("/*")) {
			return line
		}
		_, line, _ = bytes.Cut(line[2:], []byte("*/"))
	}
}

func isWordByte(c byte) bool {
	return c == '_' || c == '$' || c >= 0x80 || '0' <= c && c <= '9' || 'a' <= c|0x20 && c|0x20 <= 'z'
}

func wordEnd(text []byte) int {
	n := 0
	for n < len(text) && isWordByte(text[n]) {
		n++
	}
	return n
}

// Include is an #include directive.
type Include struct {
	Name        string // empty if a macro gives it
	Quoted      bool
	Conditional bool // it is under an #if, other than the file's include guard
}

func isInclude(directive string) bool {
	return directive == "include" || directive == "include_next" || directive == "import"
}

func readInclude(operand []byte) Include {
	for _, marks := range []string{`""`, "<>"} {
		if rest, ok := bytes.CutPrefix(operand, []byte(marks[:1])); ok {
			name, _, _ := bytes.Cut(rest, []byte(marks[1:]))
			return Include{Name: string(name), Quoted: marks[0] == '"'}
		}
	}
	return Include{}
}

// Includes returns the #include directives of a source, quickly: it does not tell which are conditional.
func Includes(text []byte) (includes []Include) {
	for directive, rest := range directives(text) {
		if isInclude(directive) {
			includes = append(includes, readInclude(rest))
		}
	}
	return includes
}

// Entered returns the files that the line markers of preprocessed text show it to include.
func Entered(text []byte) []string {
	var files []string
	seen := map[string]bool{}
	for number, rest := range directives(text) {
		if number == "" || number[0] > '9' {
			continue
		}
		quoted, _ := strconv.QuotedPrefix(string(rest))
		file, err := strconv.Unquote(quoted)
		if err == nil && !seen[file] && strings.HasPrefix(string(rest[len(quoted):]), " 1") {
			files, seen[file] = append(files, file), true
		}
	}
	return files
}
