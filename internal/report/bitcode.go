package report

import (
	"bytes"
	"encoding/binary"
	"io"
	"path/filepath"
	"slices"
)

func isBitcode(start []byte) bool { return bytes.HasPrefix(start, []byte("BC\xc0\xde")) }

// The blocks that LLVM adds for linkers, and the layout of the symbol table: see llvm/Object/IRSymtab.h.
const (
	stringsBlock, symbolsBlock = 23, 25

	headerSymbols, headerSource, headerWords = 7, 13, 15 // in 32-bit words
	symbolFlags, symbolWords                 = 5, 6

	undefinedFlag, weakFlag, globalFlag, functionFlag = 1 << 3, 1 << 4, 1 << 10, 1 << 13
)

// readBitcode reads the symbol table of an object that was compiled with -flto.
func readBitcode(r io.Reader) (s symbols) {
	s = symbols{functions: map[string]bool{}, isCompiled: true, isBitcode: true}
	data, _ := io.ReadAll(r) // What is cut short has no table.
	table, text := blobOf(data, symbolsBlock), blobOf(data, stringsBlock)
	if len(table) < 4*headerWords {
		s.incomplete = true
		return s
	}
	stringAt := func(words []byte, i int) string {
		start := min(wordAt(words, i), len(text))
		return string(text[start:min(start+wordAt(words, i+1), len(text))])
	}
	if name := filepath.Base(stringAt(table, headerSource)); isSource(name) {
		s.sources = []string{name}
	}
	start := min(wordAt(table, headerSymbols), len(table))
	count := min(wordAt(table, headerSymbols+1), (len(table)-start)/(4*symbolWords))
	for symbol := range slices.Chunk(table[start:start+count*4*symbolWords], 4*symbolWords) {
		if flags := wordAt(symbol, symbolFlags); flags&(undefinedFlag|functionFlag) == functionFlag {
			s.addFunction(stringAt(symbol, 0), flags&(globalFlag|weakFlag) == globalFlag)
		}
	}
	return s
}

// wordAt keeps to 30 bits, so that no sum overflows.
func wordAt(data []byte, i int) int { return int(binary.LittleEndian.Uint32(data[4*i:]) & (1<<30 - 1)) }

// blobOf returns the bytes of a top-level block that holds one blob. Each block begins with its ID
// and its length in words. Three bytes then define the blob, and its length follows in pieces of six
// bits, of which all but the last have the top one set. One word ends the block.
func blobOf(data []byte, block int) []byte {
	const enterBlock = 1
	for data = data[min(4, len(data)):]; len(data) >= 8 && data[0]&3 == enterBlock; {
		id, words := wordAt(data, 0)>>2&0xff, wordAt(data, 1)
		if data = data[8:]; words > len(data)/4 {
			break
		} else if id == block && words >= 3 && data[3]&0x20 == 0 {
			return data[4 : 4*words-4]
		} else if id == block && words >= 3 {
			return data[8 : 4*words-4]
		}
		data = data[4*words:]
	}
	return nil
}
