package unwind

import (
	"debug/elf"
	"math/bits"
)

// exidxType is that of ARM's .ARM.exidx, which has two words for each function.
const exidxType = elf.SHT_LOPROC + 1

// fromIndex reads ARM's own tables. An entry lasts until the next, and the last one is left out.
func fromIndex(file *elf.File, address uint64, data []byte) (rules []Rule) {
	target := func(at int) uint64 { // a 31-bit offset from itself
		return uint64(uint32(address) + uint32(at) + uint32(int32(file.ByteOrder.Uint32(data[at:])<<1)>>1))
	}
	for at := 0; at+8 <= len(data); at += 8 {
		words := data[at+4 : at+8]
		if word := file.ByteOrder.Uint32(words); word == 1 { // cannot be unwound
			continue
		} else if word>>31 == 0 {
			words = contentsAt(file, target(at+4))
		}
		if rule, ok := unwindWith(opcodes(reader{words, file.ByteOrder})); ok && (at+16 <= len(data) || file.Type == elf.ET_REL) {
			if file.Type != elf.ET_REL {
				rule.Start, rule.End = target(at)&^1, target(at+8)&^1
			}
			rules = append(rules, rule)
		}
	}
	return rules
}

func contentsAt(file *elf.File, address uint64) []byte {
	const longest = 64
	for _, s := range file.Sections {
		if s.Flags&elf.SHF_ALLOC != 0 && s.Type == elf.SHT_PROGBITS && address-s.Addr < s.Size && s.ReaderAt != nil {
			data := make([]byte, longest)
			n, _ := s.ReadAt(data, int64(address-s.Addr)) // The section may end sooner.
			return data[:n]
		}
	}
	return nil
}

// opcodes returns those of an entry in one of the compact models, or nil.
func opcodes(r reader) (codes []byte) {
	word, count, more := r.fixed(4), 3, uint64(0)
	if model := word >> 24; model == 0x81 || model == 0x82 {
		count, more = 2, word>>16&0xff
	} else if model != 0x80 {
		return nil
	}
	for ; ; word, count, more = r.fixed(4), 4, more-1 {
		for i := count - 1; i >= 0; i-- {
			codes = append(codes, byte(word>>(8*i)))
		}
		if more == 0 {
			return codes
		}
	}
}

// unwindWith follows the opcodes of the ABI's exception handling, counting in bytes from where they begin.
func unwindWith(codes []byte) (rule Rule, ok bool) {
	const fp, lr = 7, 14
	r := reader{data: codes}
	next := func() uint64 {
		if b := r.take(1); len(b) > 0 {
			return uint64(b[0])
		}
		return 0
	}
	at, places := int64(0), map[int]int64{}
	pop := func(mask uint64) {
		for ; mask != 0; mask &= mask - 1 {
			places[bits.TrailingZeros64(mask)], at = at, at+4
		}
	}
	for len(r.data) > 0 {
		switch op := next(); {
		case op < 0x40:
			at, rule.HasLocals = at+int64(op)*4+4, true
		case op < 0x80:
			at -= int64(op&0x3f)*4 + 4
		case op < 0x90:
			pop((op&0xf<<8 | next()) << 4)
		case op == 0x90|fp && len(places) == 0:
			at, rule.FromFP, rule.HasLocals = 0, true, true
		case op&0xf0 == 0xa0:
			pop((2<<(op&7)-1)<<4 | op&8>>3<<lr)
		case op == 0xb0:
			r.data = nil
		case op == 0xb1:
			pop(next())
			rule.HasLocals = true
		case op == 0xb2:
			at, rule.HasLocals = at+0x204+int64(r.unsigned())*4, true
		case op == 0xc9:
			at += int64(next()&0xf+1) * 8
		case op&0xf8 == 0xd0:
			at += int64(op&7+1) * 8
		default:
			return rule, false
		}
	}
	returnAt, ok := places[lr]
	if fpAt, isSaved := places[fp]; isSaved {
		rule.FP = uint64(at - fpAt)
	}
	rule.Top, rule.Return = uint64(at), uint64(at-returnAt)
	return rule, ok && at > 0
}
