// Package report reads what protected objects record about themselves, and compares it with the policy.
package report

import (
	"bytes"
	"debug/dwarf"
	"debug/elf"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

const (
	sectionName   = ".aegis.report"
	recordVersion = 1
)

// File is the record of one protected file.
type File struct {
	Source    string            `json:"source"`
	Safety    string            `json:"safety"`
	Functions []string          `json:"functions"`
	Unchecked []Unchecked       `json:"unchecked"`
	Note      map[string]string `json:"note,omitempty"` // "path" is the source's path from its policy's folder
}

// Unchecked is something that a protected file does outside the checks.
type Unchecked struct {
	Kind     string `json:"kind"`
	Function string `json:"function"`
	File     string `json:"file"`
	Line     int    `json:"line"`
	Detail   string `json:"detail"`
}

// record is one line of the section. The link may add one of its own.
type record struct {
	Version int `json:"version"`
	File
	Link *struct {
		Warnings []string `json:"warnings"`
	} `json:"link"`
}

// contents is what a binary says of the files that it was made from.
type contents struct {
	files    []File
	warnings []string
	symbols  map[string]int // how many file symbols have each base name
	units    []string       // the paths of the units that have debug information
	nameless bool           // some code is from files that left no name: it is stripped, or merged by -flto
}

func readBinary(path string) (*contents, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	c := &contents{symbols: map[string]int{}}
	magic := make([]byte, len(archiveMagic))
	_, _ = file.ReadAt(magic, 0) // A file that is too short has neither magic.
	switch {
	case string(magic) == archiveMagic:
		err = c.readArchive(file)
	case string(magic[:4]) == elf.ELFMAG:
		err = c.readELF(file)
	case string(magic[:2]) == "#!":
		err = errors.New("this is a script; libtool keeps the real program in .libs")
	default:
		err = errors.New("not an ELF program, library or object, nor an ordinary archive")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

const archiveMagic = "!<arch>\n"

func (c *contents) readArchive(file io.ReaderAt) error {
	var header [60]byte
	for offset := int64(len(archiveMagic)); ; {
		if n, _ := file.ReadAt(header[:], offset); n == 0 {
			return nil
		} else if n < len(header) {
			return errors.New("the archive is cut short")
		}
		size, err := strconv.ParseInt(strings.TrimSpace(string(header[48:58])), 10, 64)
		if err != nil || size < 0 {
			return fmt.Errorf("bad archive header at byte %d", offset)
		}
		member := io.NewSectionReader(file, offset+int64(len(header)), size)
		var magic [4]byte
		_, _ = member.ReadAt(magic[:], 0)
		switch string(magic[:]) {
		case elf.ELFMAG:
			if err := c.readELF(member); err != nil {
				return err
			}
		case "BC\xc0\xde":
			c.nameless = true
		}
		offset += int64(len(header)) + size + size%2
	}
}

func (c *contents) readELF(r io.ReaderAt) error {
	file, err := elf.NewFile(r)
	if err != nil {
		return fmt.Errorf("bad ELF file: %w", err)
	}
	for _, section := range file.Sections {
		if section.Name != sectionName {
			continue
		}
		data, err := section.Data()
		if err == nil {
			err = c.readRecords(data)
		}
		if err != nil {
			return fmt.Errorf("section %s: %w", sectionName, err)
		}
	}
	symbols, _ := file.Symbols() // A stripped file has none.
	named := false
	for _, symbol := range symbols {
		if elf.ST_TYPE(symbol.Info) == elf.STT_FILE && symbol.Name != "" {
			c.symbols[filepath.Base(symbol.Name)]++
			named = true
		}
	}
	c.nameless = c.nameless || !named && file.Type != elf.ET_REL || len(symbols) == 0 || c.symbols["ld-temp.o"] > 0
	if debug, err := file.DWARF(); err == nil {
		c.readUnits(debug.Reader())
	}
	return nil
}

func (c *contents) readRecords(data []byte) error {
	for _, line := range bytes.FieldsFunc(data, func(r rune) bool { return r == '\n' || r == 0 }) {
		var r record
		err := json.Unmarshal(line, &r)
		switch {
		case r.Version > recordVersion:
			return fmt.Errorf("a record has version %d, but this Aegis reads only version %d", r.Version, recordVersion)
		case err != nil:
			return err
		case r.Link != nil:
			c.warnings = append(c.warnings, r.Link.Warnings...)
		default:
			c.files = append(c.files, r.File)
		}
	}
	return nil
}

func (c *contents) readUnits(r *dwarf.Reader) {
	for {
		entry, err := r.Next()
		if entry == nil || err != nil {
			return
		}
		name, _ := entry.Val(dwarf.AttrName).(string)
		if dir, ok := entry.Val(dwarf.AttrCompDir).(string); ok && !filepath.IsAbs(name) {
			name = filepath.Join(dir, name)
		}
		c.units = append(c.units, name)
		r.SkipChildren()
	}
}
