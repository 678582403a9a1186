package backend

import (
	"bytes"
	"debug/elf"
	"errors"
	"os"
	"strings"
)

// bodySuffix ends the local symbol of the code behind a protected function's native entry.
const bodySuffix = ".aegis\x00"

// RestoreDebugNames makes debuggers call the body of f "f", and not "f.aegis". Clang copies a
// function's symbol to its debug information, and C has no way to give it another name there, so
// this ends each such string early. Anything but an ELF file with uncompressed strings is left alone.
func RestoreDebugNames(path string) error {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() || info.Mode()&0o200 == 0 {
		return nil
	}
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	object, err := elf.NewFile(file)
	if err != nil {
		return file.Close()
	}
	for _, section := range object.Sections {
		if strings.TrimSuffix(section.Name, ".dwo") == ".debug_str" && section.Flags&elf.SHF_COMPRESSED == 0 {
			err = errors.Join(err, cutSuffixes(file, section))
		}
	}
	return errors.Join(err, file.Close())
}

func cutSuffixes(file *os.File, section *elf.Section) error {
	data, err := section.Data()
	if err != nil {
		return err
	}
	for text := range bytes.SplitAfterSeq(data, []byte{0}) {
		if name, ok := bytes.CutSuffix(text, []byte(bodySuffix)); ok && !bytes.ContainsRune(name, '/') {
			text[len(name)] = 0
		}
	}
	_, err = file.WriteAt(data, int64(section.Offset))
	return err
}
