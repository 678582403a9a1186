package report

import (
	"bytes"
	"debug/elf"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"aegis/internal/archive"
	"aegis/internal/firmware"
	"aegis/internal/record"
)

// records is what the report sections of one or more ELF files hold.
type records struct {
	objects []record.Object
	record.Link
}

// contents is what a program, library, object or archive says of the files that it was made from.
type contents struct {
	records
	legacy  record.Legacy
	windows []firmware.Window
	actions map[string]string // on_violation by source, where the record lacks it
	// linkedByOthers says that the link was not Aegis's, and so wrapped no allocator.
	linkedByOthers bool
}

func readBinary(path string) (*contents, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	b := &contents{actions: map[string]string{}}
	switch start := magic(file); {
	case archive.HasMembers(start):
		err = archive.Each(file, b.add)
	case bytes.HasPrefix(start, []byte(elf.ELFMAG)), isBitcode(start):
		err = b.add(io.NewSectionReader(file, 0, 1<<62))
	case bytes.HasPrefix(start, []byte("#!")):
		err = errors.New("this is a script; libtool keeps the real program in .libs")
	default:
		err = errors.New("not an ELF program, library or object, nor an archive")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return b, nil
}

func magic(r io.ReaderAt) []byte {
	start := make([]byte, 8)
	n, _ := r.ReadAt(start, 0) // A file that is too short has no magic.
	return start[:n]
}

// add reads one ELF or bitcode file, and ignores any other.
func (b *contents) add(r *io.SectionReader) error {
	if isBitcode(magic(r)) {
		s := readBitcode(r)
		b.legacy.Units, b.legacy.Incomplete = append(b.legacy.Units, s.unit()), b.legacy.Incomplete || s.incomplete
		return nil
	} else if !bytes.HasPrefix(magic(r), []byte(elf.ELFMAG)) {
		return nil
	}
	file, err := elf.NewFile(r)
	if err != nil {
		return fmt.Errorf("bad ELF file: %w", err)
	}
	own, err := readRecords(file)
	if err != nil {
		return err
	}
	maps.Copy(b.actions, inferOnViolation(file, own.objects))
	b.objects, b.Warnings, b.Memory = append(b.objects, own.objects...), append(b.Warnings, own.Warnings...), append(b.Memory, own.Memory...)
	if file.Type != elf.ET_REL && len(own.objects) > 0 && len(b.Memory) == 0 {
		b.Memory = inferMemory(file, own)
		b.linkedByOthers = !areFirstFormat(own.objects) && file.Section(firmware.RecordSection) == nil
	}
	debug := debugUnits(file, own.objects)
	if own.Legacy != nil {
		if b.legacy = *own.Legacy; len(debug) > 0 {
			b.legacy.Debug = debug
		}
	} else {
		s := legacySymbols(file, own.objects)
		if s.isCompiled {
			b.legacy.Units = append(b.legacy.Units, s.unit())
		}
		b.legacy.Debug, b.legacy.Incomplete = append(b.legacy.Debug, debug...), b.legacy.Incomplete || s.incomplete
	}
	return b.addWindows(file)
}

func (b *contents) addWindows(file *elf.File) error {
	section := file.Section(firmware.RecordSection)
	if section == nil {
		return nil
	}
	data, err := section.Data()
	if err != nil {
		return fmt.Errorf("section %s: %w", section.Name, err)
	}
	merged, err := firmware.Merge(firmware.FindRecords(data))
	for _, w := range merged.Windows {
		if !slices.Contains(b.windows, w) {
			b.windows = append(b.windows, w)
		}
	}
	return err
}

func readRecords(file *elf.File) (r records, err error) {
	for _, section := range file.Sections {
		if section.Name != record.Section {
			continue
		}
		data, err := section.Data()
		if err == nil {
			err = r.parse(data)
		}
		if err != nil {
			return r, fmt.Errorf("section %s: %w", record.Section, err)
		}
	}
	return r, nil
}

func (r *records) parse(data []byte) error {
	for _, text := range bytes.FieldsFunc(data, func(r rune) bool { return r == '\n' || r == 0 }) {
		var line struct {
			record.Object
			Link *record.Link `json:"link"`
		}
		err := json.Unmarshal(text, &line)
		switch {
		case line.Version > record.Version:
			return fmt.Errorf("a record has version %d, but this Aegis reads only version %d", line.Version, record.Version)
		case err != nil:
			return err
		case line.Link == nil:
			r.objects = append(r.objects, line.Object)
		case line.Link.Legacy != nil:
			r.Legacy = line.Link.Legacy
			fallthrough
		default:
			r.Warnings, r.Memory = append(r.Warnings, line.Link.Warnings...), append(r.Memory, line.Link.Memory...)
		}
	}
	return nil
}

// exemptIn returns the functions and places of an object that go unchecked.
func exemptIn(o record.Object) (exempt []record.Unchecked) {
	for _, u := range o.Unchecked {
		if u.Kind == "exempt" {
			exempt = append(exempt, u)
		}
	}
	return exempt
}

// exportsOf returns the names by which other files call an object's checked functions.
func exportsOf(o record.Object) []string {
	names := slices.DeleteFunc(slices.Clone(o.Functions), func(name string) bool { return o.Signatures[name] == "" })
	return append(names, o.Aliases...)
}

func sourceName(o record.Object) string { return filepath.Base(o.Source) }
