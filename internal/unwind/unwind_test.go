package unwind

import (
	"debug/elf"
	"encoding/binary"
	"slices"
	"testing"
)

var arm = &elf.File{FileHeader: elf.FileHeader{Machine: elf.EM_ARM, Class: elf.ELFCLASS32, ByteOrder: binary.LittleEndian}}

// A zero Rule stands for a refusal.
var dwarfCases = map[string]struct {
	instructions string
	want         Rule
}{
	"push {r4, lr}; sub sp, 24; and back": {"\x0c\x0d\x00\x41\x0e\x08\x84\x02\x8e\x01\x41\x0e\x20\x48\x0e\x08", Rule{Top: 32, Return: 4, HasLocals: true}},
	"push {r7, lr}; r7 is the base":       {"\x0c\x0d\x00\x0e\x08\x87\x02\x8e\x01\x0e\x20\x0d\x07\x0e\x08\x0d\x0d", Rule{FromFP: true, Top: 32, Return: 4, FP: 8, HasLocals: true}},
	"only saved registers":                {"\x0e\x08\x84\x02\x8e\x01", Rule{Top: 8, Return: 4}},
	"a leaf":                              {"\x0e\x10", Rule{}},
	"a larger frame after the first":      {"\x0e\x08\x8e\x01\x0e\x00\x0e\x20", Rule{}},
	"an expression":                       {"\x0e\x08\x8e\x01\x0f\x01\x00", Rule{}},
}

var indexCases = map[string]Rule{
	"\x02\xa9\xb0":             {Top: 24, Return: 4, HasLocals: true},
	"\x97\x45\x80\xb0\xab\xb0": {FromFP: true, Top: 8, Return: 4, FP: 8, HasLocals: true},
	"\xb0":                     {},
	"\x9b\xa8":                 {},
}

func orZero(rule Rule, ok bool) Rule {
	if !ok {
		return Rule{}
	}
	return rule
}

func TestRules(t *testing.T) {
	for name, c := range dwarfCases {
		if got := orZero(interpret(&reader{[]byte(c.instructions), arm.ByteOrder}, arm, 4)); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
	for codes, want := range indexCases {
		if got := orZero(unwindWith([]byte(codes))); got != want {
			t.Errorf("%x: got %+v, want %+v", codes, got, want)
		}
	}
}

func FuzzTables(f *testing.F) {
	const common = "\x0c\x00\x00\x00\xff\xff\xff\xff\x01\x00\x02\x7c\x0e\x0c\x0d\x00"
	for _, c := range dwarfCases {
		f.Add(append(binary.LittleEndian.AppendUint32([]byte(common), uint32(12+len(c.instructions))), "\x00\x00\x00\x00\x10\x00\x00\x00\x20\x00\x00\x00"+c.instructions...))
	}
	f.Add([]byte("\x00\x01\x00\x00\xb0\xa9\x02\x80\x40\x01\x00\x00\x01\x00\x00\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, rule := range slices.Concat(fromDWARF(arm, false, 0, data), fromDWARF(arm, true, 0, data), fromIndex(arm, 0, data), fromMerged(arm, 0, data)) {
			if rule.Return == 0 {
				t.Errorf("%+v has no return address", rule)
			}
		}
	})
}
