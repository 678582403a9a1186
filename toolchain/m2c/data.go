package m2c

import (
	"fmt"
	"strings"

	"aegis/toolchain/mswasm"
)

// isPadded reports whether a global gets an unused byte after it, so that a pointer to its end is not
// taken for the next object. Where its size is part of an interface, the runtime allows both instead.
func (e *emitter) isPadded(index int) bool {
	s := e.m.Symbols[index]
	return s.IsFinal() && s.Section == "" && e.plan.Escaped[index]
}

// A member is a run of bytes or of addresses in the struct that stands for a global.
type member struct {
	count     uint64
	addresses []string
	bytes     string
}

func (e *emitter) members(index int) []member {
	s, word := e.m.Symbols[index], uint64(e.m.PointerBits/8)
	var list []member
	var end uint64
	gap := func(until uint64) {
		if until > end {
			list = append(list, member{count: until - end})
		}
	}
	for _, k := range s.Chunks {
		if gap(k.Offset); k.Symbol == mswasm.NoSymbol {
			list, end = append(list, member{count: uint64(len(k.Bytes)), bytes: k.Bytes}), k.Offset+uint64(len(k.Bytes))
			continue
		}
		if len(list) == 0 || list[len(list)-1].addresses == nil {
			list = append(list, member{})
		}
		last := &list[len(list)-1]
		last.count, last.addresses, end = last.count+1, append(last.addresses, e.chunkAddress(k)), k.Offset+word
	}
	if e.isPadded(index) {
		gap(s.Size + 1)
	} else {
		gap(s.Size)
	}
	return list
}

func (e *emitter) chunkAddress(k mswasm.Chunk) string {
	address := "aegis_object(" + e.symbolName(k.Symbol) + ")"
	if k.Addend != 0 {
		address = fmt.Sprintf("aegis_add(%s, %#xu)", address, k.Addend)
	}
	return address
}

func (e *emitter) dataDeclarator(index int) string {
	s, name, qualifier := e.m.Symbols[index], e.symbolName(index), ""
	if s.ReadOnly {
		qualifier = "const "
	}
	switch {
	case s.Kind == mswasm.Alias:
		return fmt.Sprintf("u8 %s[%d]", name, e.m.Symbols[s.Target].Size)
	case !s.Defined:
		return qualifier + "u8 " + name + "[]"
	}
	return qualifier + e.typedef(name+"_type", func() string {
		var b strings.Builder
		for i, m := range e.members(index) {
			fmt.Fprintf(&b, " %s m%d[%d];", map[bool]string{false: "u8", true: "aegis_ptr"}[m.addresses != nil], i, m.count)
		}
		return "struct __attribute__((packed)) {" + b.String() + " } %s"
	}) + " " + name
}

func (e *emitter) defineData() {
	var strays []string
	for i, s := range e.m.Symbols {
		if s.Kind != mswasm.Data || !s.Defined {
			continue
		}
		var attrs []string
		if e.isPadded(i) {
			attrs = []string{"used"} // by its marker
			e.markObject(i)
		}
		fmt.Fprintf(&e.data, "%s%s%s%s;\n", strings.TrimPrefix(storageClass(s), "extern "), e.dataDeclarator(i), attributes(attrs), e.initialiser(i))
		strays = append(strays, e.initialStrays(i)...)
	}
	if len(strays) > 0 && e.sealed == nil {
		fmt.Fprintf(&e.data, "__attribute__((constructor(1))) static void aegis_initial_strays(void) {\n%s}\n", strings.Join(strays, ""))
	}
}

func (e *emitter) initialiser(index int) string {
	s := e.m.Symbols[index]
	if s.Linkage == mswasm.Common {
		return ""
	}
	var parts []string
	for _, m := range e.members(index) {
		switch {
		case m.addresses != nil:
			parts = append(parts, "{"+strings.Join(m.addresses, ", ")+"}")
		case m.bytes != "":
			parts = append(parts, quoteLong(m.bytes))
		default:
			parts = append(parts, "{}")
		}
	}
	return " = {" + strings.Join(parts, ",\n    ") + "}"
}

// markObject gives a padded global a second, local symbol with its exact size and its line.
// The link step builds its table of globals from symbols.
func (e *emitter) markObject(index int) {
	s := e.m.Symbols[index]
	name := s.Name
	if s.Linkage == mswasm.Private {
		name = fmt.Sprint(".", index)
	}
	marker := fmt.Sprintf(`"__aegis_object.%d.%s"`, e.m.Position(s.Pos).Line, name)
	fmt.Fprintf(&e.data, "__asm__(%s);\n", quote(fmt.Sprintf(".set %s, \"%s\"\n.size %[1]s, %[3]d", marker, linkerName(s), s.Size)))
}

// initialStrays returns the calls that put on record the out-of-range pointers in an initialiser,
// such as the a - 1 of an array that counts from 1.
func (e *emitter) initialStrays(index int) []string {
	var calls []string
	for _, k := range e.m.Symbols[index].Chunks {
		if k.Symbol == mswasm.NoSymbol || e.m.Symbols[index].TLS != "" {
			continue
		}
		if target := e.m.Symbols[k.Symbol]; target.Kind == mswasm.Data && e.isPadded(k.Symbol) && k.Addend > target.Size {
			calls = append(calls, fmt.Sprintf("  __aegis_stray(aegis_address(%s), aegis_address(&%s), %d, aegis_address(&%s) + %d);\n",
				e.chunkAddress(k), e.symbolName(k.Symbol), target.Size, e.symbolName(index), k.Offset))
		}
	}
	return calls
}
