package firmware

import (
	"bytes"
	"debug/elf"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
)

// The sections that describe compact sites. The first holds pairs of 32-bit words: the low half of
// a site's number, and where its text begins in the second. Linkers treat them as debug
// information, so they are not loaded and keep no code alive.
const (
	SiteSection = ".debug_aegis"
	TextSection = ".debug_aegis_text"
)

const siteVersion = 1

// Access is one thing that a site stands for.
type Access struct {
	File, Function string
	Line           int
	Object         string `json:",omitempty"` // if the pointer is certainly to that one
	Kind           string `json:",omitempty"` // "read" or "write"; empty at a library call or a fault
	Size           uint64 `json:",omitempty"` // 0 if it varies
}

type siteText struct {
	Version  int
	Accesses []Access
}

// SiteText returns the description of a site. There are several accesses where one check covers them.
func SiteText(accesses []Access) string {
	text, _ := json.Marshal(siteText{siteVersion, accesses}) // plain data cannot fail to marshal
	return string(text)
}

func (a Access) String() string {
	text := "violation"
	if a.Kind != "" {
		text = "out-of-bounds " + a.Kind
	}
	if a.Size == 1 {
		text += " of 1 byte"
	} else if a.Size > 1 {
		text += fmt.Sprintf(" of %d bytes", a.Size)
	}
	text += fmt.Sprintf(" at %s:%d in %s", a.File, a.Line, a.Function)
	if a.Object != "" {
		text += fmt.Sprintf(", through a pointer to `%s`", a.Object)
	}
	return text
}

// Sites describes the sites of an image.
type Sites struct {
	file   *elf.File
	starts map[uint32]uint32
	text   []byte
}

// ReadSites reads a linked image.
func ReadSites(path string) (*Sites, error) {
	contents, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	file, err := elf.NewFile(bytes.NewReader(contents))
	if err != nil {
		return nil, fmt.Errorf("%s: cannot read it as an ELF image: %w", path, err)
	}
	s := &Sites{file: file, starts: map[uint32]uint32{}}
	numbers, texts := file.Section(SiteSection), file.Section(TextSection)
	if file.Type == elf.ET_REL || (numbers == nil || texts == nil) && file.Section(RecordSection) == nil {
		return nil, fmt.Errorf("%s describes no sites; give the linked image of protected firmware, not stripped", path)
	} else if numbers == nil || texts == nil {
		return s, nil
	}
	pairs, pairsErr := numbers.Data()
	text, textErr := texts.Data()
	if err := errors.Join(pairsErr, textErr); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	for pair := range slices.Chunk(pairs[:len(pairs)/8*8], 8) {
		s.starts[file.ByteOrder.Uint32(pair)] = file.ByteOrder.Uint32(pair[4:])
	}
	s.text = text
	return s, nil
}

// Describe returns the report that a site's number stands for. That of a bad free is the complement of its return address.
func (s *Sites) Describe(number uint64) (string, error) {
	text, err := s.describeCompact(uint32(number))
	if err == nil {
		return "aegis: " + text, nil
	} else if place, placeErr := s.PlaceOfCall(^uint32(number)); placeErr == nil {
		return "aegis: double or invalid free " + place, nil
	}
	return "", err
}

func (s *Sites) describeCompact(number uint32) (string, error) {
	start, ok := s.starts[number]
	if !ok || number == 0 || uint64(start) >= uint64(len(s.text)) {
		return "", fmt.Errorf("the image has no site %#x; is it the very build that ran, with `reports: compact` and not stripped?", number)
	}
	text, _, _ := bytes.Cut(s.text[start:], []byte{0})
	var site siteText
	if err := json.Unmarshal(text, &site); err != nil || site.Version != siteVersion {
		return "", fmt.Errorf("site %#x is damaged, or is described by a later Aegis", number)
	}
	var lines []string
	for _, a := range site.Accesses {
		lines = append(lines, a.String())
	}
	return strings.Join(slices.Compact(lines), "\n  or, under the same check, "), nil
}
