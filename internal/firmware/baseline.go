package firmware

import (
	"bytes"
	"debug/elf"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
)

// BaselineSection is not loaded. It holds one Baseline a line.
const BaselineSection = ".aegis.baseline"

const baselineVersion = 1

// A Baseline is what a protected file's functions would take without protection.
type Baseline struct {
	Version   int
	Source    string
	Functions map[string]Plain
}

// Plain is a function as clang alone compiles it. Sizes are in bytes.
type Plain struct {
	Flash, Stack uint64
	Local        bool `json:",omitempty"`
}

// BaselineAsC returns a statement that records the baseline of a source, given its plain object and that one's -fstack-usage.
func BaselineAsC(source string, object []byte, stackUsage string) ([]byte, error) {
	file, err := elf.NewFile(bytes.NewReader(object))
	if err != nil {
		return nil, err
	}
	stacks := map[string]uint64{}
	for line := range strings.Lines(stackUsage) {
		if fields := strings.Split(line, "\t"); len(fields) >= 3 { // file:line:function, bytes, kind
			place := fields[len(fields)-3]
			stacks[place[strings.LastIndex(place, ":")+1:]], _ = strconv.ParseUint(fields[len(fields)-2], 10, 64)
		}
	}
	b := Baseline{baselineVersion, source, map[string]Plain{}}
	symbols, _ := file.Symbols() // An object may have none.
	for _, s := range symbols {
		if elf.ST_TYPE(s.Info) == elf.STT_FUNC && s.Section != elf.SHN_UNDEF {
			b.Functions[s.Name] = Plain{s.Size, stacks[s.Name], elf.ST_BIND(s.Info) == elf.STB_LOCAL}
		}
	}
	line, _ := json.Marshal(b) // plain data cannot fail to marshal
	// As numbers, no name needs quoting, for C or for the assembler.
	numbers := strings.ReplaceAll(strings.Trim(fmt.Sprint(append(line, '\n')), "[]"), " ", ",")
	return fmt.Appendf(nil, "\n__asm__(\".pushsection %s,\\\"\\\",%%progbits\\n.byte %s\\n.popsection\");\n", BaselineSection, numbers), nil
}
