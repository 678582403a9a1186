package candidates

import (
	"slices"
	"strings"

	"aegis/internal/csource"
)

// This file holds what names and types suggest.

var (
	lengthWords = strings.Fields("len length size sz count cnt n num nb nr bytes nbytes used cap capacity nelts nmemb")
	bufferWords = strings.Fields("data buf buff buffer ptr bytes items elements elts entries values base payload body str text contents")
	byteTypes   = strings.Fields("void char u_char uchar byte Byte Bytef BYTE uint8_t int8_t u8 u8_t")
	otherTypes  = strings.Fields("struct union float double bool _Bool")
)

func hasAny(words, wanted []string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return slices.Contains(wanted, word) })
}

func containsAny(name string, parts ...string) bool {
	return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(strings.ToLower(name), part) })
}

func mayBeInteger(d csource.Declarator) bool {
	return d.Name != "" && d.Pointers == 0 && !d.Array && !hasAny(d.Type, otherTypes)
}

func pointsToBytes(d csource.Declarator) bool { return d.Pointers <= 1 && hasAny(d.Type, byteTypes) }

func isLengthWord(name string) bool { return slices.Contains(lengthWords, strings.ToLower(name)) }

// looksLikeLength also takes names such as max_len and numItems.
func looksLikeLength(name string) bool {
	return isLengthWord(name) || containsAny(name, "len", "size", "count", "num", "bytes", "cap", "alloc", "max")
}

// isNamedAfter reports whether a name is a pointer's with a word for length before or after it: data_len, nitems, itemCount.
func isNamedAfter(name, pointer string) bool {
	name, pointer = strings.ToLower(name), strings.ToLower(pointer)
	return slices.ContainsFunc([]string{pointer, strings.TrimSuffix(pointer, "s")}, func(stem string) bool {
		after, isPrefix := strings.CutPrefix(name, stem)
		before, isSuffix := strings.CutSuffix(name, stem)
		return stem != "" && (isPrefix && isLengthWord(strings.Trim(after, "_")) || isSuffix && isLengthWord(strings.Trim(before, "_")))
	})
}
