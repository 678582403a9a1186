package policy

import (
	"strings"

	"aegis/internal/textfile"
)

const maxFileBytes = 1 << 20

// decodeText turns a file as an editor saved it into UTF-8 with LF line ends and plain spaces.
// Bytes of a legacy code page become U+FFFD, which is harmless in a comment and refused in a value.
func decodeText(data []byte) (string, error) {
	if len(data) > maxFileBytes {
		return "", errorAt(1, "the policy is larger than %d bytes", maxFileBytes)
	}
	text := strings.ToValidUTF8(textfile.Decode(data), "\uFFFD")
	text = strings.TrimRight(text, "\x1a") // the end-of-file mark of old Windows tools
	for _, pair := range [][2]string{{"\r\n", "\n"}, {"\r", "\n"}, {"\uFEFF", ""}, {"\u00A0", " "}} {
		text = strings.ReplaceAll(text, pair[0], pair[1])
	}
	if at := strings.IndexFunc(text, isControl); at >= 0 {
		return "", errorAt(1+strings.Count(text[:at], "\n"), "found a control character; save the policy as UTF-8 text")
	}
	lines := strings.Split(text, "\n")
	for i, line := range lines { // YAML refuses a tab even on a line that is otherwise empty.
		lines[i] = strings.TrimRight(line, " \t")
	}
	return strings.Join(lines, "\n"), nil
}

func isControl(r rune) bool {
	return r < ' ' && r != '\n' && r != '\t' || r >= 0x7f && r < 0xa0
}
