package llvmir

import (
	"errors"
	"math"
	"strings"
)

// A Definition is a function that some bitcode defines.
type Definition struct {
	Name      string
	AllocSize bool // it has the attribute allocsize
}

// Numbers from LLVM's bitcode format, which never change.
const (
	bitcodeMagic = "BC\xc0\xde"

	moduleBlock     = 8
	attrListBlock   = 9
	attrGroupBlock  = 10
	stringsBlock    = 23
	functionRecord  = 8
	functionAttrs   = math.MaxUint32 // in place of a parameter's number
	allocSizeNumber = 51
)

var errBitcode = errors.New("the embedded bitcode is damaged")

// definitions gathers, from the few blocks that matter, what a Definition needs.
type definitions struct {
	sizedGroups map[uint64]bool
	sizedLists  []bool     // lists count from 1
	functions   [][]uint64 // name's offset, name's length, type, convention, is declaration, linkage, attribute list, ...
	names       string
}

func readDefinitions(bitcode string) ([]Definition, error) {
	if !strings.HasPrefix(bitcode, bitcodeMagic) {
		return nil, errBitcode
	}
	d := definitions{sizedGroups: map[uint64]bool{}, sizedLists: []bool{false}}
	s := bitstream{data: bitcode, at: 8 * uint64(len(bitcodeMagic)), visit: d.record, enters: func(parent, block uint64) bool {
		return parent == topLevel && (block == moduleBlock || block == stringsBlock) ||
			parent == moduleBlock && (block == attrListBlock || block == attrGroupBlock)
	}}
	if s.block(topLevel, 2); s.damaged {
		return nil, errBitcode
	}
	var list []Definition
	for _, f := range d.functions {
		if len(f) < 7 || f[0] > uint64(len(d.names)) || f[1] > uint64(len(d.names))-f[0] || f[6] >= uint64(len(d.sizedLists)) {
			return nil, errBitcode
		}
		if f[4] == 0 {
			list = append(list, Definition{d.names[f[0]:][:f[1]], d.sizedLists[f[6]]})
		}
	}
	return list, nil
}

// record relies on the order in which LLVM writes: groups of attributes, then lists of groups.
func (d *definitions) record(block, code uint64, operands []uint64, blob string) {
	switch {
	case block == moduleBlock && code == functionRecord:
		d.functions = append(d.functions, operands)
	case block == stringsBlock:
		d.names = blob
	case block == attrGroupBlock && len(operands) > 2 && operands[1] == functionAttrs:
		d.sizedGroups[operands[0]] = hasAllocSize(operands[2:])
	case block == attrListBlock:
		sized := false
		for _, group := range operands {
			sized = sized || d.sizedGroups[group]
		}
		d.sizedLists = append(d.sizedLists, sized)
	}
}

// hasAllocSize reads attributes, each a form, a number and perhaps a value. They are sorted, with strings last.
// A form that is new makes the answer yes, which only costs time.
func hasAllocSize(attrs []uint64) bool {
	const flag, integer, text, textPair = 0, 1, 3, 4
	for len(attrs) > 1 {
		switch form := attrs[0]; {
		case form == text || form == textPair:
			return false
		case form == flag:
			attrs = attrs[2:]
		case form == integer && attrs[1] != allocSizeNumber && len(attrs) > 2:
			attrs = attrs[3:]
		default:
			return true
		}
	}
	return false
}
