package ldwrapper

import (
	"bytes"
	"cmp"
	"debug/elf"
	"io"
	"os"
	"slices"
	"strings"

	"aegis/internal/archive"
	"aegis/internal/firmware"
	"aegis/internal/unwind"
)

// boundLegacyFrames has look-ups unwind the stack, if the project's legacy code has locals and tables that describe its frames.
func (l *firmwareLink) boundLegacyFrames(probe *bareImage) {
	if findDefined(probe.symbols, "__aegis_find") == nil || !slices.ContainsFunc(l.inputs.code, describesLegacyLocals) {
		return
	}
	const wrap = "--wrap=__aegis_find"
	if l.unwinds = true; slices.Contains(l.options, wrap) { // The wrapper of pools unwinds too, if it can.
		l.options = append(l.options, "-u", "__aegis_narrow_to_frame")
		return
	}
	l.options = append(l.options, wrap, "-u", "__aegis_find")
	l.wrappers += "WRAP_FIND\n"
}

// describesLegacyLocals looks at an object or an archive, unless it is the toolchain's.
func describesLegacyLocals(path string) (found bool) {
	if strings.Contains(path, "-none-eabi/") || strings.Contains(path, "-elf/") {
		return false
	}
	visit := func(object *io.SectionReader) error {
		if file, err := elf.NewFile(object); err == nil && !found && file.Section(firmware.RecordSection) == nil {
			found = slices.ContainsFunc(unwind.Rules(file), func(r unwind.Rule) bool { return r.HasLocals })
		}
		return nil
	}
	withContents(path, func(data []byte) {
		if !archive.HasMembers(data) {
			_ = visit(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))))
		} else if file, err := os.Open(path); err == nil {
			defer file.Close()
			_ = archive.Each(file, visit) // A damaged archive is for the linker to complain of.
		}
	})
	return found
}

// The fields of a rule, in words. The runtime's unwind.c has the other half of the format.
const (
	topBits, placeBits = 16, 6
	fromFPFlag         = 1 << (topBits + 2*placeBits)
)

// trapReturns are RISC-V's mret and sret. What a handler saves as its return address is the interrupted function's.
var trapReturns = [][]byte{{0x73, 0, 0x20, 0x30}, {0x73, 0, 0x20, 0x10}}

// frameRules returns the entries of the table for an image's functions. Each lasts until the next, and has a rule for a size.
func frameRules(im *bareImage) []extent {
	file, err := elf.NewFile(bytes.NewReader(im.file))
	if err != nil {
		return nil
	}
	// The tables of dropped functions remain, at address 0. One entry of ARM's may stand for several functions.
	functions := map[uint64]elf.Symbol{}
	for _, s := range im.symbols {
		if isFunction(s) && im.sectionOf(s) != nil && s.Value > 1 {
			functions[s.Value&^1] = s
		}
	}
	rules := slices.DeleteFunc(unwind.Rules(file), func(r unwind.Rule) bool {
		function, ok := functions[r.Start]
		if !ok || file.Machine != elf.EM_RISCV {
			return !ok
		}
		section := im.sectionOf(function)
		code := im.contentsOf(*section)
		code = code[min(r.Start-section.Addr, uint64(len(code))):min(r.End-section.Addr, uint64(len(code)))]
		return slices.ContainsFunc(trapReturns, func(instruction []byte) bool { return bytes.Contains(code, instruction) })
	})
	slices.SortStableFunc(rules, func(a, b unwind.Rule) int { return cmp.Or(cmp.Compare(a.Start, b.Start), cmp.Compare(a.End, b.End)) })

	var entries []extent
	word, end := 4*uint64(im.header.Class), uint64(0)
	add := func(start, rule uint64) {
		entries = append(entries, extent{start: start, end: start + rule + 1<<(8*word-2)})
	}
	for i, r := range rules {
		if i+1 < len(rules) && rules[i+1].Start > r.Start {
			r.End = min(r.End, rules[i+1].Start)
		}
		if r.Start < end || r.Top/word >= 1<<topBits || max(r.Return, r.FP)/word >= 1<<placeBits || r.Top%word != 0 {
			continue
		}
		if end != 0 && r.Start > end+2 { // more than padding
			add(end, 0)
		}
		add(r.Start, r.Top/word|r.Return/word<<topBits|r.FP/word<<(topBits+placeBits)|uint64(bit[r.FromFP])*fromFPFlag)
		end = r.End
	}
	add(end, 0)
	return entries
}
