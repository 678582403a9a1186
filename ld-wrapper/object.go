package ldwrapper

import (
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"aegis/internal/proc"
	"aegis/internal/record"
)

// compileOurs makes, in dir, the object that a link adds to the user's.
func compileOurs(clang, dir, source string, flags []string) (string, error) {
	object := filepath.Join(dir, "aegis-globals.o")
	cmd := proc.Command(clang, slices.Concat(flags, []string{"-w", "-Qunused-arguments", "-c", "-x", "c", "-", "-o", object})...)
	cmd.Stdin = strings.NewReader(source)
	if status, err := proc.Run(cmd); status != 0 || err != nil {
		return "", errors.Join(errors.New("cannot compile the table of globals"), err)
	}
	return object, nil
}

// tableAsC defines room for the table of globals, which begins with contents.
func tableAsC(alignment string, room int, contents []byte) string {
	return fmt.Sprintf("__attribute__((visibility(\"hidden\"), aligned(%s), section(\".rodata.aegis\")))\n"+
		"const unsigned char %s[%d] = %s;\n", alignment, tableSymbol, room, cString(contents))
}

// recordAsC leaves a record for `aegis report`.
func recordAsC(link record.Link) string {
	if len(link.Warnings)+len(link.Memory) == 0 {
		return ""
	}
	line, _ := json.Marshal(map[string]any{"version": record.Version, "link": link}) // plain data cannot fail to marshal
	directives := fmt.Sprintf(".pushsection %s,\"\",%%progbits\n.ascii %s\n.popsection", reportSection, cString(append(line, '\n')))
	return assemblyAsC(directives)
}

// cString quotes bytes for C and for the assembler.
func cString(data []byte) string {
	text := []byte{'"'}
	for _, b := range data {
		text = append(text, '\\', '0'+b>>6, '0'+b>>3&7, '0'+b&7)
	}
	return string(append(text, '"'))
}
