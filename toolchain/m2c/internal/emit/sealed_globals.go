package emit

import (
	"fmt"
	"slices"
	"strings"

	"aegis/toolchain/audit"
	"aegis/toolchain/m2c/internal/ctext"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

func keyOf(s *mswasm.Symbol) string {
	switch {
	case s.Kind == mswasm.Code:
		return "AEGIS_KEY(AEGIS_CODE)"
	case s.ReadOnly:
		return "AEGIS_KEY(AEGIS_CONSTANT)"
	}
	return "AEGIS_KEY(AEGIS_STATIC)"
}

// defineSegments writes a segment for each global and function, and the constructors that
// hand them to the runtime. Addresses are tagged in a second round, when every module's segments are known.
func (e *emitter) defineSegments() {
	var segments []string
	named := e.sealed.named
	for _, u := range e.module.Funcs {
		e.declareBody(u.Source)
	}
	for i, s := range e.m.Symbols {
		if segment := e.segment(i); segment != "" && (named[i] || !s.IsLocal() && s.Defined) {
			e.sealed.segments[i] = len(segments)
			segments = append(segments, fmt.Sprintf("  {.key = %s, .base = (aegis_word)&%s, %s},\n", keyOf(s), e.symbolName(i), segment))
		}
	}
	fmt.Fprintf(&e.data, "static aegis_segment aegis_segments[%d] = {\n%s};\n", len(segments)+1, strings.Join(segments, ""))
	var relocations strings.Builder
	for i, s := range e.m.Symbols {
		if s.TLS == "" && (named[i] || !s.IsLocal()) {
			relocations.WriteString(e.relocations(i, e.symbolHandle))
		}
	}
	for i, g := range e.m.Globals {
		if g.IsVariable() {
			e.defineVariable(i, g)
		}
	}
	fmt.Fprintf(&e.code, "__attribute__((constructor(1))) static void aegis_start(void) { __aegis_sealed_start_in_programs_only(aegis_segments, %d); }\n", len(segments))
	fmt.Fprintf(&e.code, "__attribute__((constructor(2))) static void aegis_relocate(void) {\n%s}\n", &relocations)
}

// addressedSymbols returns the symbols that are reached other than by a direct call.
func (e *emitter) addressedSymbols() map[int]bool {
	named := map[int]bool{}
	for _, g := range e.m.Globals {
		named[g.Symbol] = true
	}
	for _, h := range e.m.Hooks {
		named[h.Symbol] = true
	}
	for _, s := range e.m.Symbols {
		if s.Kind == mswasm.Alias {
			named[s.Target] = true
		}
		for _, k := range s.Chunks {
			named[k.Symbol] = true
		}
	}
	return named
}

// segment returns the members that describe a symbol, or "" if only the linker knows what it is.
func (e *emitter) segment(index int) string {
	s := e.m.Symbols[index]
	code := func(signature, entry string) string {
		return fmt.Sprintf(".signature = %s, .entry = (void (*)(void))%s", ctext.Quote(signature), entry)
	}
	switch routine, signature := audit.Lookup(e.m, s.Name); {
	case !s.Defined && s.Kind == mswasm.Code && routine == audit.Checked:
		alias := ctext.Identifier("library", index, s.Name)
		fmt.Fprintf(&e.declarations, "AEGIS_HIDDEN extern char %s[]%s;\n", alias, asmLabel(libraryPrefix+s.Name))
		return code(signature, alias)
	case !s.IsFinal() || s.TLS != "" || s.Kind == mswasm.Alias:
		return ""
	case s.Kind == mswasm.Code:
		return code(e.sealed.bodies[index].Native.Prototype(), e.bodyName(index))
	case s.ReadOnly:
		return fmt.Sprintf(".size = %d", s.Size)
	}
	return fmt.Sprintf(".size = %d, .plain = %s", s.Size, keyOf(s))
}

func (e *emitter) relocations(index int, holder func(int) string) string {
	var calls strings.Builder
	for _, k := range e.m.Symbols[index].Chunks {
		if k.Symbol != mswasm.NoSymbol {
			fmt.Fprintf(&calls, "  __aegis_sealed_relocate(%s, %d, %s);\n", holder(index), k.Offset, e.symbolHandle(k.Symbol))
		}
	}
	return calls.String()
}

// symbolHandle returns C for the handle to a symbol.
func (e *emitter) symbolHandle(index int) string {
	s, address := e.m.Symbols[index], "aegis_object("+e.symbolName(index)+")"
	if segment, ok := e.sealed.segments[index]; ok {
		size := s.Size * uint64(bit(s.Kind == mswasm.Data))
		return fmt.Sprintf("aegis_whole(aegis_segments + %d, aegis_address(%s), %d, %s)", segment, address, size, keyOf(s))
	}
	getter := ctext.Identifier("aegis_get", index, s.Name)
	if !e.once(getter) {
		return getter + "()"
	}
	lookUp, relocations := "__aegis_sealed_take("+address+")", ""
	if stream := slices.Index(audit.StandardStreams, s.Name); stream >= 0 && !s.Defined {
		lookUp = fmt.Sprintf("__aegis_sealed_standard_stream(%d)", stream)
	} else if s.TLS != "" && s.IsFinal() && s.Kind == mswasm.Data {
		lookUp = fmt.Sprintf("__aegis_sealed_thread_local(%s, %d)", address, s.Size)
		relocations = e.relocations(index, func(int) string { return "h" })
	}
	fmt.Fprintf(&e.data, "static aegis_handle %s(void) {\n  static __thread aegis_handle h;\n"+
		"  if (aegis_is_alive(h)) return h;\n  h = %s;\n%s  return h;\n}\n", getter, lookUp, relocations)
	return getter + "()"
}

func variableName(index uint64) string { return fmt.Sprint("aegis_global", index) }

// defineVariable keeps a number as its bits, so that any NaN can be its initial value.
func (e *emitter) defineVariable(index int, g *mswasm.Global) {
	name := variableName(uint64(index))
	if g.Type == mswasm.Handle {
		fmt.Fprintf(&e.data, "static struct { aegis_handle value; } %s;\n", name)
		return
	}
	fmt.Fprintf(&e.data, "static union { u%d bits; %s value; } %s = {%du};\n", g.Type.Bits, e.CType(g.Type), name, g.Init.Imm)
}

func (f *function) getVariable(v *ssa.Value) { f.set(v, variableName(v.Imm)+".value") }

func (f *function) setVariable(v *ssa.Value) {
	f.line("%s.value = %s;", variableName(v.Imm), f.expr(v.Args[0]))
}
