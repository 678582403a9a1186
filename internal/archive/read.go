// Package archive reads and writes static libraries, in the format of GNU ar.
package archive

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
)

const magic = "!<arch>\n"

// Member is a file in an archive.
type Member struct {
	Name string
	Data []byte
}

// Is reports whether data begins as an archive that holds its members does.
func Is(data []byte) bool { return bytes.HasPrefix(data, []byte(magic)) }

// Read returns the members, which share data's memory, and the symbols in the index.
func Read(data []byte) (members []Member, symbols []string, err error) {
	var longNames []byte
	for at := len(magic); at < len(data); {
		if len(data)-at < memberHeaderSize {
			return nil, nil, fmt.Errorf("byte %d: the archive is cut short", at)
		}
		name := strings.TrimRight(string(data[at:at+16]), " ")
		size, err := strconv.Atoi(strings.TrimSpace(string(data[at+48 : at+58])))
		if at += memberHeaderSize; err != nil || size < 0 || size > len(data)-at {
			return nil, nil, fmt.Errorf("byte %d: a member of the archive has a bad size", at)
		}
		switch body := data[at : at+size]; name {
		case "/":
			symbols = indexNames(body, 4)
		case "/SYM64/":
			symbols = indexNames(body, 8)
		case "//":
			longNames = body
		default:
			members = append(members, Member{memberName(name, longNames), body})
		}
		at += size + size%2
	}
	return members, symbols, nil
}

const maxName = 4096

func memberName(name string, longNames []byte) string {
	if start, err := strconv.Atoi(name[min(len(name), 1):]); err == nil && name[0] == '/' && start >= 0 && start < len(longNames) {
		name, _, _ = strings.Cut(string(longNames[start:min(start+maxName, len(longNames))]), "\n")
	}
	return strings.TrimSuffix(name, "/")
}

// indexNames skips a big-endian count of that width, and as many offsets.
func indexNames(index []byte, width int) []string {
	var count uint64
	for _, b := range index[:min(width, len(index))] {
		count = count<<8 | uint64(b)
	}
	if count >= uint64(len(index)/width) {
		return nil
	}
	return strings.FieldsFunc(string(index[(int(count)+1)*width:]), func(r rune) bool { return r == 0 })
}
