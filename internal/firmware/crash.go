package firmware

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
)

// A Crash is a violation that firmware kept across a reset: struct aegis_crash in aegis.h.
type Crash struct{ Magic, Kind, Site, Caller, Address, Check uint32 }

const crashMagic = 0xae615c01 // the last byte is the version

// The values of enum aegis_kind that a board has.
const (
	outOfBounds = 0
	doubleFree  = 3
	invalidFree = 4
)

func (c Crash) check() error {
	switch {
	case c.Magic != crashMagic && c.Magic>>8 == crashMagic>>8:
		return errors.New("the crash record was written by a later Aegis")
	case c.Magic != crashMagic || c.Check != c.Magic+c.Kind+c.Site+c.Caller+c.Address:
		return errors.New("the crash record is damaged")
	}
	return nil
}

// FindCrashes returns the whole records in a dump of the board's memory.
func (s *Sites) FindCrashes(dump []byte) []Crash {
	magic, _ := binary.Append(nil, s.file.ByteOrder, uint32(crashMagic)) // cannot fail for a number
	var crashes []Crash
	for at := bytes.Index(dump, magic); at >= 0; at = bytes.Index(dump, magic) {
		var c Crash
		if _, err := binary.Decode(dump[at:], s.file.ByteOrder, &c); err == nil && c.check() == nil {
			crashes = append(crashes, c)
		}
		dump = dump[at+1:]
	}
	return crashes
}

// Explain returns the report that a crash record stands for.
func (s *Sites) Explain(c Crash) (string, error) {
	if err := c.check(); err != nil {
		return "", err
	}
	if kind, ok := map[uint32]string{doubleFree: "double", invalidFree: "invalid"}[c.Kind]; ok {
		place, err := s.PlaceOfCall(c.Caller)
		return fmt.Sprintf("aegis: before a reset, %s free of %#x %s", kind, c.Address, place), err
	}
	text, err := s.describeCompact(c.Site)
	if access, ok := s.fullSite(c.Site); err != nil && ok {
		if c.Kind != outOfBounds {
			access.Kind = ""
		}
		text, err = access.String(), nil
	}
	if c.Address != 0 {
		text += fmt.Sprintf("\n  the address was %#x", c.Address)
	}
	return "aegis: before a reset, " + text, err
}
