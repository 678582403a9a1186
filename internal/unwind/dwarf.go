// Package unwind reduces the unwind tables of a board's code to one rule a function: where its frame ends while it makes a call.
package unwind

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"math"
	"slices"

	"aegis/internal/lazy"
)

// A Rule holds for the calls that a function makes. The top of a frame is its caller's stack pointer.
type Rule struct {
	Start, End uint64
	FromFP     bool   // Top counts from the frame pointer, and not from the stack pointer
	Top        uint64 // in bytes
	Return, FP uint64 // how far below the top these two are saved; 0 if the frame pointer is not
	HasLocals  bool   // the frame holds more than saved registers
}

// registers has DWARF's numbers for the stack pointer, the frame pointer and the return address.
var registers = map[elf.Machine]struct{ sp, fp, ra uint64 }{elf.EM_ARM: {13, 7, 14}, elf.EM_RISCV: {2, 8, 1}}

// Rules returns those of an image or an object, in no order. A function that it cannot describe has none.
func Rules(file *elf.File) []Rule {
	var rules []Rule
	for _, s := range file.Sections {
		isDWARF, isIndex := s.Name == ".debug_frame" || s.Name == ".eh_frame", s.Type == exidxType && file.Machine == elf.EM_ARM
		mayHoldTables := file.Type == elf.ET_EXEC && s.Type == elf.SHT_PROGBITS && s.Flags&elf.SHF_ALLOC != 0
		if !isDWARF && !isIndex && !mayHoldTables {
			continue
		}
		switch data, err := s.Data(); {
		case err != nil:
		case isIndex:
			rules = append(rules, fromIndex(file, s.Addr, data)...)
		case isDWARF:
			rules = append(rules, fromDWARF(file, s.Name == ".eh_frame", s.Addr, data)...)
		default:
			rules = append(rules, fromMerged(file, s.Addr, data)...)
		}
	}
	return rules
}

// commonStart follows the length of a CIE in .eh_frame: its identifier, version and augmentation.
var commonStart = lazy.Regexp(`\x00{4}[\x01\x03]zR\x00`)

// fromMerged finds the tables that a linker script has put among code or constants, as CMSIS's does with .eh_frame.
func fromMerged(file *elf.File, address uint64, data []byte) (rules []Rule) {
	if at := commonStart().FindIndex(data); at != nil && at[0] >= 4 {
		rules = fromDWARF(file, true, address+uint64(at[0]-4), data[at[0]-4:])
	}
	if file.Machine != elf.EM_ARM {
		return rules
	}
	symbols, _ := file.Symbols() // Without them there is no index to find.
	offsetOf := func(name string) uint64 {
		if i := slices.IndexFunc(symbols, func(s elf.Symbol) bool { return s.Name == name }); i >= 0 {
			return symbols[i].Value - address
		}
		return math.MaxUint64
	}
	if start, end := offsetOf("__exidx_start"), offsetOf("__exidx_end"); start < end && end <= uint64(len(data)) {
		rules = append(rules, fromIndex(file, address+start, data[start:end])...)
	}
	return rules
}

// A reader gives zeros past its end.
type reader struct {
	data  []byte
	order binary.ByteOrder
}

func (r *reader) take(n uint64) []byte {
	n = min(n, uint64(len(r.data)))
	taken := r.data[:n]
	r.data = r.data[n:]
	return taken
}

func (r *reader) fixed(size uint64) uint64 {
	var word [8]byte
	if r.order == binary.BigEndian {
		copy(word[8-size:], r.take(size))
	} else {
		copy(word[:], r.take(size))
	}
	return r.order.Uint64(word[:])
}

func (r *reader) unsigned() uint64 {
	value, n := binary.Uvarint(r.data)
	r.take(uint64(max(n, 1)))
	return value
}

// common is what a CIE says.
type common struct {
	factor       uint64 // of the offsets of saved registers, negated
	instructions []byte
	isAugmented  bool
}

func readCommon(r *reader) *common {
	version := r.fixed(1)
	augmentation, _, _ := bytes.Cut(r.data, []byte{0})
	if r.take(uint64(len(augmentation)) + 1); version >= 4 {
		r.take(2)
	}
	r.unsigned()
	c := &common{factor: 0x80 - r.unsigned(), isAugmented: len(augmentation) > 0} // a negative number of one byte
	r.unsigned()
	// The only augmentation that C has: addresses are four bytes, relative to themselves.
	if c.isAugmented && (string(augmentation) != "zR" || !bytes.Equal(r.take(2), []byte{1, 0x1b})) || c.factor > 8 {
		return nil
	}
	c.instructions = r.data
	return c
}

// fromDWARF reads .debug_frame, or if isLoaded an .eh_frame at some address.
func fromDWARF(file *elf.File, isLoaded bool, address uint64, data []byte) (rules []Rule) {
	commons := map[uint64]*common{}
	for all := (reader{data, file.ByteOrder}); len(all.data) > 0; {
		at := uint64(len(data) - len(all.data))
		r := reader{all.take(all.fixed(4)), file.ByteOrder}
		id := r.fixed(4)
		if isLoaded && id == 0 || id == 1<<32-1 {
			commons[at] = readCommon(&r)
			continue
		} else if isLoaded {
			id = at + 4 - id
		}
		c := commons[id]
		if c == nil {
			continue
		}
		var start, size uint64
		if c.isAugmented {
			start, size = address+at+8+uint64(int32(r.fixed(4))), r.fixed(4)
			r.take(r.unsigned())
		} else {
			start, size = r.fixed(4*uint64(file.Class)), r.fixed(4*uint64(file.Class))
		}
		r.data = slices.Concat(c.instructions, r.data)
		if rule, ok := interpret(&r, file, c.factor); ok {
			rule.Start, rule.End = start&^1, start&^1+size
			rules = append(rules, rule)
		}
	}
	return rules
}

// interpret returns the state at the end of the prologue. It refuses a function whose frame grows again later.
func interpret(r *reader, file *elf.File, factor uint64) (rule Rule, ok bool) {
	known, saved, inPrologue := registers[file.Machine], uint64(0), true
	setTop := func(top uint64) bool {
		if inPrologue = inPrologue && top >= rule.Top; inPrologue && !rule.FromFP {
			rule.Top = top
		}
		return rule.FromFP || top <= rule.Top
	}
	for ok = true; ok && len(r.data) > 0; {
		switch op := r.fixed(1); {
		case op>>6 == 1, op>>6 == 3, op == 0, op == 0x0a, op == 0x0b: // advance, restore, nop, remember and restore state
		case op >= 2 && op <= 4: // advance
			r.take(1 << (op - 2))
		case op == 0x06: // restore
			r.unsigned()
		case op>>6 == 2, op == 0x05: // offset
			register := op & 0x3f
			if op == 0x05 {
				register = r.unsigned()
			}
			below := r.unsigned() * factor
			if saved = max(saved, below); register == known.ra {
				rule.Return = below
			} else if register == known.fp {
				rule.FP = below
			}
		case op == 0x0e: // the top's offset
			ok = setTop(r.unsigned())
		case op == 0x0c, op == 0x0d: // its register, with an offset or the same one
			register, top := r.unsigned(), rule.Top
			if op == 0x0c {
				top = r.unsigned()
			}
			if register == known.fp && !rule.FromFP {
				ok, rule.FromFP, rule.Top = inPrologue, true, top
			} else {
				ok = (register == known.sp || register == known.fp) && setTop(top)
			}
		default:
			ok = false
		}
	}
	rule.HasLocals = rule.FromFP || rule.Top > (saved+15)&^15 || file.Machine == elf.EM_ARM && rule.Top > saved+4
	return rule, ok && rule.Return > 0
}
