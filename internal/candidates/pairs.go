package candidates

import (
	"slices"
	"strings"

	"aegis/internal/csource"
)

// This file finds the places where code uses a pointer together with a length.

// A path is a variable, or a member that is reached from one: s, rrec and data in s->rrec.data.
type path []string

func (p path) last() string   { return p[len(p)-1] }
func (p path) holder() path   { return p[:len(p)-1] }
func (p path) String() string { return strings.Join(p, ".") }

// A usage is a way of using a pair, with how much it says.
type usage struct {
	phrase string
	weight int
}

var (
	allocated = usage{"is allocated with", 8} // a capacity is a safer bound than what is in use
	indexed   = usage{"is indexed up to", 3}
	passed    = usage{"is passed with", 1}
)

type pair struct {
	pointer, length path
	usage
	line    int
	inBytes bool // the length is the whole of an argument that counts bytes
	scaled  bool // it is multiplied
}

// maxPathNames keeps time linear on a chain of any length.
const maxPathNames = 8

// pathAt returns the path that begins at a token, and the index after it.
func pathAt(code csource.Tokens, i int) (p path, end int) {
	if before := code.At(i - 1); before == "." || before == ">" && code.At(i-2) == "-" {
		return nil, i
	}
	for end = i; i < len(code) && code[i].IsName() && len(p) < maxPathNames; {
		if p, end = append(p, code[i].Text), i+1; code.At(end) == "." {
			i += 2
		} else if code.At(end) == "-" && code.At(end+1) == ">" {
			i += 3
		} else {
			break
		}
	}
	return p, end
}

// argumentPath reads an argument that is a path, perhaps cast, scaled or written as &p[0]. isWhole is false if it is scaled.
func argumentPath(code csource.Tokens, closers []int, outer []int) (p path, isWhole bool) {
	i := outer[0]
	if code.At(i) == "(" && len(outer) > 1 {
		i = outer[1]
	} else if code.At(i) == "sizeof" && len(outer) > 3 && code.At(outer[2]) == "*" {
		p, _ = pathAt(code, outer[3])
		return p, false
	}
	isAddress := code.At(i) == "&"
	if isAddress {
		i++
	}
	p, end := pathAt(code, i)
	if isAddress && code.At(end) == "[" && code.At(end+1) == "0" {
		end = max(closers[end], end) + 1
	} else if isAddress {
		return nil, false
	}
	if isWhole = code.At(end) == "," || code.At(end) == ")"; !isWhole && code.At(end) != "*" {
		return nil, false
	}
	return p, isWhole
}

// takesBytes reports whether the last argument of a function is a number of bytes.
func takesBytes(function string) bool {
	return containsAny(function, "memcpy", "memmove", "memset", "memcmp", "malloc", "realloc") || function == "read" || function == "write"
}

func pairsIn(body csource.Tokens) (pairs []pair) {
	closers := csource.Closers(body)
	limits := map[string]path{} // by index, what it was last compared with
	var assigned path           // in this statement
	for i, t := range body {
		if t.Text == ";" {
			assigned = nil
		} else if t.Text == "(" && i > 0 && body[i-1].IsName() {
			pairs = append(pairs, pairsInCall(body, closers, i, assigned)...)
		}
		p, end := pathAt(body, i)
		switch next := body.At(end); {
		case p == nil:
		case next == "=" && body.At(end+1) != "=":
			assigned = p
		case next == "<" && len(p) == 1:
			if limit, after := pathAt(body, end+1); limit != nil && (body.At(after) == ";" || body.At(after) == ")") {
				limits[p[0]] = limit
			}
		case next == "[" && body.At(end+2) == "]" && limits[body.At(end+1)] != nil:
			pairs = append(pairs, pair{p, limits[body.At(end+1)], indexed, t.Line, false, false})
		}
	}
	return pairs
}

// maxArguments keeps the pairs of one call few.
const maxArguments = 12

func pairsInCall(code csource.Tokens, closers []int, open int, assigned path) (pairs []pair) {
	var earlier []path
	function, arguments := code[open-1], csource.Split(code, closers, open)
	for n, outer := range arguments[:min(len(arguments), maxArguments)] {
		p, isWhole := argumentPath(code, closers, outer)
		inBytes := isWhole && n == len(arguments)-1 && takesBytes(function.Text)
		if p != nil && assigned != nil && containsAny(function.Text, "alloc") {
			pairs = append(pairs, pair{assigned, p, allocated, function.Line, inBytes, !isWhole})
		}
		// A length follows its pointer at once, but for those of memcpy and its like.
		for _, pointer := range earlier[max(len(earlier)-map[bool]int{false: 1, true: 2}[takesBytes(function.Text)], 0):] {
			if p != nil && pointer != nil && !slices.Equal(pointer, p) {
				pairs = append(pairs, pair{pointer, p, passed, function.Line, inBytes, !isWhole})
			}
		}
		earlier = append(earlier, p)
	}
	return pairs
}
