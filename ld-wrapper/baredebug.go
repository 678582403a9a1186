package ldwrapper

import (
	"bytes"
	"debug/dwarf"
	"debug/elf"
)

// mention reports whether any object or archive holds a symbol's name, even in code that the link drops.
func (in *inputs) mention(name string) (found bool) {
	for _, path := range in.code {
		withContents(path, func(data []byte) { found = found || bytes.Contains(data, []byte(name+"\x00")) })
	}
	return found
}

// parameterBits returns the width of a function's parameter, counted from 1, or 0 if the image's debug information does not give it.
func parameterBits(path, function string, parameter int) int {
	file, err := elf.Open(path)
	if err != nil {
		return 0
	}
	defer file.Close()
	debug, err := file.DWARF()
	if err != nil {
		return 0
	}
	left := 0
	for reader := debug.Reader(); ; {
		entry, err := reader.Next()
		switch {
		case entry == nil || err != nil:
			return 0
		case entry.Tag == dwarf.TagSubprogram:
			if left = 0; entry.Val(dwarf.AttrName) == function && entry.Val(dwarf.AttrExternal) == true {
				left = parameter
			}
		case entry.Tag != dwarf.TagFormalParameter:
			left = 0
		case left > 1:
			left--
		case left == 1:
			offset, _ := entry.Val(dwarf.AttrType).(dwarf.Offset)
			if t, err := debug.Type(offset); err == nil && t.Size() > 0 {
				return 8 * int(t.Size())
			}
			return 0
		}
	}
}
