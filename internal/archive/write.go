package archive

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
)

const memberHeaderSize = 60

// Write makes an indexed archive of ELF objects, so that no target's `ar` is needed.
func Write(path string, objects []string) error {
	var members, names bytes.Buffer
	var offsets []uint32
	for i, object := range objects {
		data, err := os.ReadFile(object)
		if err != nil {
			return err
		}
		defined, err := definedSymbols(data)
		if err != nil {
			return fmt.Errorf("%s: %w", object, err)
		}
		for _, name := range defined {
			offsets = append(offsets, uint32(members.Len()))
			names.WriteString(name + "\x00")
		}
		writeMember(&members, fmt.Sprintf("aegis%d.o/", i), data)
	}
	if names.Len()%2 == 1 {
		names.WriteByte(0)
	}
	start := uint32(len(magic) + memberHeaderSize + 4 + 4*len(offsets) + names.Len())
	index := binary.BigEndian.AppendUint32(nil, uint32(len(offsets)))
	for _, offset := range offsets {
		index = binary.BigEndian.AppendUint32(index, start+offset)
	}
	archive := bytes.NewBufferString(magic)
	writeMember(archive, "/", append(index, names.Bytes()...))
	archive.Write(members.Bytes())
	return os.WriteFile(path, archive.Bytes(), 0o644)
}

func writeMember(archive *bytes.Buffer, name string, data []byte) {
	fmt.Fprintf(archive, "%-16s%-12d%-6d%-6d%-8o%-10d`\n", name, 0, 0, 0, 0o644, len(data))
	archive.Write(data)
	if len(data)%2 == 1 {
		archive.WriteByte('\n')
	}
}

func definedSymbols(object []byte) ([]string, error) {
	file, err := elf.NewFile(bytes.NewReader(object))
	if err != nil {
		return nil, err
	}
	symbols, err := file.Symbols()
	if err != nil && !errors.Is(err, elf.ErrNoSymbols) {
		return nil, err
	}
	var names []string
	for _, symbol := range symbols {
		if elf.ST_BIND(symbol.Info) != elf.STB_LOCAL && symbol.Section != elf.SHN_UNDEF {
			names = append(names, symbol.Name)
		}
	}
	return names, nil
}
