package emit

import (
	"fmt"
	"slices"
	"strings"

	"aegis/toolchain/m2c/internal/ctext"
	"aegis/toolchain/mswasm"
)

// isPadded reports whether a global gets an unused byte after it, so that a pointer to its end is not
// taken for the next object. A named section may be an array, only the linker places a common,
// and firmware never looks a thread-local up.
func (e *emitter) isPadded(index int) bool {
	s := e.m.Symbols[index]
	return s.Kind == mswasm.Data && s.Defined && s.Section == "" && s.Linkage != mswasm.Common &&
		(s.TLS == "" || !e.target.Bare) && e.module.Escaped[index]
}

// keepsSize reports whether a global's size must not count its spare byte: another image may copy
// that many bytes, and -femulated-tls allocates that many.
func (e *emitter) keepsSize(s *mswasm.Symbol) bool {
	return !e.target.Bare && (s.TLS != "" || !s.IsLocal() && (!s.Bound || s.Visibility == "protected"))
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
	if e.isPadded(index) && !e.keepsSize(s) {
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
	return qualifier + e.Typedef(name+"_type", func() string {
		var b strings.Builder
		for i, m := range e.members(index) {
			fmt.Fprintf(&b, " %s m%d[%d];", map[bool]string{false: "u8", true: "aegis_ptr"}[m.addresses != nil], i, m.count)
		}
		return "struct __attribute__((packed)) {" + b.String() + " } %s"
	}) + " " + name
}

func (e *emitter) defineData() {
	aliased := map[int]bool{}
	for _, s := range e.m.Symbols {
		if s.Kind == mswasm.Alias && e.isPadded(s.Target) {
			aliased[s.Target] = true
			if target := e.m.Symbols[s.Target]; !e.keepsSize(target) {
				e.assembly(`.size "%s", %d`, linkerName(s), target.Size)
			}
		}
	}
	var strays []string
	for i, s := range e.m.Symbols {
		switch {
		case s.Kind != mswasm.Data || !s.Defined:
			continue
		case hasDistances(s):
			e.defineInAssembly(i)
			continue
		case !e.isPadded(i):
			e.defineObject(i)
		case !e.keepsSize(s):
			e.defineObject(i, "used") // by its marker
		case s.TLS != "" || aliased[i]:
			e.defineBeforeSpare(i)
		default:
			e.defineInStorage(i)
		}
		e.markObject(i)
		strays = append(strays, e.initialStrays(i)...)
	}
	if len(strays) > 0 && e.sealed == nil {
		fmt.Fprintf(&e.data, "__attribute__((constructor(1))) static void aegis_initial_strays(void) {\n%s}\n", strings.Join(strays, ""))
	}
}

// assembly adds directives at file scope.
func (e *emitter) assembly(format string, args ...any) {
	fmt.Fprintf(&e.data, "__asm__(%s);\n", ctext.Quote(fmt.Sprintf(format, args...)))
}

func (e *emitter) defineObject(index int, attrs ...string) {
	class := strings.TrimPrefix(storageClass(e.m.Symbols[index]), "extern ")
	for _, a := range e.m.Symbols[index].SectionsByKind() { // unlike the attribute, this can make a section that takes no room in the file
		const pragma = "#pragma clang section %s=%s\n"
		fmt.Fprintf(&e.data, pragma, a.Name, ctext.Quote(a.Value))
		defer fmt.Fprintf(&e.data, pragma, a.Name, `""`)
	}
	fmt.Fprintf(&e.data, "%s%s%s%s;\n", class, e.dataDeclarator(index), ctext.Attributes(attrs), e.initialiser(index))
}

// defineInStorage has C define a local object that ends with the spare byte, and the assembler give its
// address the global's name. Clang so chooses the section as ever. To C the global stays a declaration,
// so every use goes by that name, and finds a copy or another definition if there is one.
func (e *emitter) defineInStorage(index int) {
	s := e.m.Symbols[index]
	storage := mswasm.Symbol{Name: s.Name + ".aegis", Linkage: mswasm.Internal, Defined: true, Align: s.Align, Used: true, Retained: s.Retained, Attrs: s.Attrs}
	qualifier := map[bool]string{true: "const "}[s.ReadOnly]
	fmt.Fprintf(&e.data, "static %sstruct __attribute__((packed)) { %s_type object; u8 spare; } %[2]s_storage%s%s = {%s};\n", qualifier,
		e.symbolName(index), asmLabel(storage.Name), ctext.Attributes(symbolAttributes(&storage)), strings.TrimPrefix(e.initialiser(index), " = "))
	binding := map[bool]string{false: "globl", true: "weak"}[s.Linkage == mswasm.Weak]
	e.assembly(".%s \"%s\"\n.set \"%[2]s\", \"%s\"\n.size \"%[2]s\", %[4]d", binding, s.Name, storage.Name, s.Size)
	if s.Visibility != "" {
		e.assembly(`.%s "%s"`, s.Visibility, s.Name)
	}
}

// defineBeforeSpare is for a global that C itself must define: an alias needs that, and only clang knows
// whether it emulates thread-locals. The spare is a second object, and the two have a section to themselves,
// named as with -fdata-sections. The spare's type and value make it the same kind of data.
func (e *emitter) defineBeforeSpare(index int) {
	s, name := e.m.Symbols[index], e.symbolName(index)
	section, spare, value := "data", "u8", "1"
	switch hasAddress := slices.ContainsFunc(s.Chunks, func(k mswasm.Chunk) bool { return k.Symbol != mswasm.NoSymbol }); {
	case s.ReadOnly && s.TLS == "" && hasAddress:
		section, spare, value = "data.rel.ro", "struct __attribute__((packed)) { aegis_ptr p; }", "{aegis_object("+name+")}"
	case s.ReadOnly && s.TLS == "":
		section, value = "rodata", "0"
	case len(s.Chunks) == 0:
		section, value = "bss", "0"
	}
	if s.ReadOnly {
		spare = "const " + spare
	}
	if s.TLS != "" {
		section, spare = "t"+section, "__thread "+spare
	}
	attrs := []string{"used", "section(" + ctext.QuoteName("."+section+"."+linkerName(s)) + ")"}
	if s.Retained {
		attrs = append(attrs, "retain")
	}
	e.defineObject(index, attrs...)
	fmt.Fprintf(&e.data, "static %s %s_spare%s%s = %s;\n", spare, name, asmLabel(fmt.Sprint("__aegis_spare.", index)),
		ctext.Attributes(append(attrs, "aligned(1)")), value)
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
			parts = append(parts, ctext.QuoteLong(m.bytes))
		default:
			parts = append(parts, "{}")
		}
	}
	return " = {" + strings.Join(parts, ",\n    ") + "}"
}

// markObject gives a padded global a second, local symbol with its exact size and its line.
// The link step builds its table of globals from symbols. It knows a thread-local by the spare that
// follows, since an emulated one has no symbol to refer to, and is told of a common by name.
func (e *emitter) markObject(index int) {
	s := e.m.Symbols[index]
	name, line := s.Name, e.m.Position(s.Pos).Line
	if s.Linkage == mswasm.Private {
		name = fmt.Sprint(".", index)
	}
	switch {
	case s.Linkage == mswasm.Common && !e.target.Bare:
		e.assembly(`.set "__aegis_common.%d.%s", 0`, line, name)
	case e.isPadded(index) && s.TLS == "":
		e.assembly(".set %s, \"%s\"\n.size %[1]s, %[3]d", fmt.Sprintf(`"__aegis_object.%d.%s"`, line, name), linkerName(s), s.Size)
	}
}

// initialStrays returns the calls that put on record the out-of-range pointers in an initialiser,
// such as the a - 1 of an array that counts from 1.
func (e *emitter) initialStrays(index int) []string {
	var calls []string
	for _, k := range e.m.Symbols[index].Chunks {
		if k.Symbol == mswasm.NoSymbol || e.m.Symbols[index].TLS != "" {
			continue
		}
		target, name := e.m.Symbols[k.Symbol], e.symbolName(k.Symbol)
		address, slot := "aegis_address("+e.chunkAddress(k)+")", fmt.Sprintf("aegis_address(&%s) + %d", e.symbolName(index), k.Offset)
		switch {
		case target.Kind != mswasm.Data || k.Addend <= target.Size:
		case target.IsFinal() && e.isPadded(k.Symbol):
			calls = append(calls, fmt.Sprintf("  __aegis_stray(%s, aegis_address(&%s), %d, %s);\n", address, name, target.Size, slot))
		case !e.target.Bare && (target.Defined || k.Addend>>(e.m.PointerBits-1) != 0): // Only the link knows its size.
			calls = append(calls, fmt.Sprintf("  {\n    aegis_bounds b = __aegis_symbol_bounds(aegis_address(&%s), %#x);\n"+
				"    if (%s - b.base > b.size) __aegis_stray(%[3]s, b.base, b.size, %s);\n  }\n", name, nameHash(target.Name), address, slot))
		}
	}
	return calls
}
