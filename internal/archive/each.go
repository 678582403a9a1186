package archive

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// thinMagic begins an archive that holds only the paths of its members.
const thinMagic = "!<thin>\n"

// HasMembers reports whether data begins as an archive does, thin or not.
func HasMembers(data []byte) bool { return Is(data) || bytes.HasPrefix(data, []byte(thinMagic)) }

// Each visits the members of an archive, thin or not, without reading them into memory.
func Each(file *os.File, visit func(member *io.SectionReader) error) error {
	var header [memberHeaderSize]byte
	var longNames []byte
	if _, err := file.ReadAt(header[:len(magic)], 0); err != nil {
		return err
	}
	isThin := string(header[:len(magic)]) == thinMagic
	for at := int64(len(magic)); ; {
		if n, _ := file.ReadAt(header[:], at); n == 0 {
			return nil
		} else if n < len(header) {
			return fmt.Errorf("byte %d: the archive is cut short", at)
		}
		size, err := strconv.ParseInt(strings.TrimSpace(string(header[48:58])), 10, 64)
		if at += memberHeaderSize; err != nil || size < 0 {
			return fmt.Errorf("byte %d: a member of the archive has a bad size", at)
		}
		body := io.NewSectionReader(file, at, size)
		switch name := strings.TrimRight(string(header[:16]), " "); {
		case name == "", name == "/", name == "/SYM64/":
		case name == "//":
			longNames, err = io.ReadAll(body)
		case isThin:
			size, err = 0, visitFile(filepath.Dir(file.Name()), memberName(name, longNames), visit)
		default:
			err = visit(body)
		}
		if err != nil {
			return err
		}
		at += size + size%2
	}
}

func visitFile(dir, path string, visit func(*io.SectionReader) error) error {
	if !filepath.IsAbs(path) {
		path = dir + "/" + path
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	} else if !info.Mode().IsRegular() {
		return fmt.Errorf("the member %s is not a regular file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	return visit(io.NewSectionReader(file, 0, info.Size()))
}
