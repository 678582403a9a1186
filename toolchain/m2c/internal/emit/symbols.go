package emit

import (
	"fmt"
	"hash/fnv"
	"strings"

	"aegis/toolchain/m2c/internal/ctext"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// symbolName returns a symbol's name in C. Its name for the linker is in an asm label.
func (e *emitter) symbolName(index int) string {
	return ctext.Identifier("s", index, e.m.Symbols[index].Name)
}

func linkerName(s *mswasm.Symbol) string {
	if s.Linkage == mswasm.Private {
		return ".Lown." + s.Name // clang calls the generated C's own literals .L.str and so on
	}
	return s.Name
}

func asmLabel(name string) string { return " __asm__(" + ctext.QuoteName(name) + ")" }

func storageClass(s *mswasm.Symbol) string {
	class := "extern "
	if s.IsLocal() {
		class = "static "
	}
	if s.TLS != "" {
		class += "__thread "
	}
	return class
}

func symbolAttributes(s *mswasm.Symbol) []string {
	var list []string
	for _, row := range []struct {
		applies bool
		text    string
	}{
		{s.Linkage == mswasm.Weak, "weak"},
		{s.Linkage == mswasm.Common, "common"},
		{s.Visibility != "" && !s.IsLocal(), "visibility(" + ctext.Quote(s.Visibility) + ")"},
		{s.TLS != "", "tls_model(" + ctext.Quote(s.TLS) + ")"},
		{s.Section != "" && s.Defined && len(s.SectionsByKind()) == 0, "section(" + ctext.QuoteName(s.Section) + ")"},
		{s.Align != 0, fmt.Sprintf("aligned(%d)", s.Align)},
		{s.Used && s.Defined, "used"},
		{s.Retained && s.Defined, "retain"},
	} {
		if row.applies {
			list = append(list, row.text)
		}
	}
	for _, a := range s.Attrs {
		if a.Name == "model" {
			list = append(list, "model("+ctext.QuoteName(a.Value)+")")
		}
	}
	return list
}

// functionAttributes gives the C for each attribute of a function. %s is its value, quoted.
// Those with no text only guide this package.
var functionAttributes = map[string]string{
	"returns_twice": "returns_twice", "error": "error(%s)", "cold": "cold", "hot": "hot", "zero_call_used_regs": "zero_call_used_regs(%s)",
	"naked":     "naked",
	"interrupt": "interrupt(%s)", "minsize": "minsize", "nocf_check": "nocf_check", "target": "target(%s)",
	"force_align_arg_pointer": "force_align_arg_pointer", "no_stack_protector": "no_stack_protector",
	"cmse_nonsecure_entry": "cmse_nonsecure_entry", "no_caller_saved_registers": "no_caller_saved_registers", "not_tail_called": "not_tail_called",
	"no_profile_instrument_function": "no_profile_instrument_function", "disable_sanitizer_instrumentation": "disable_sanitizer_instrumentation",
	mswasm.Set: "", mswasm.Unset: "", mswasm.AddFeatures: "", mswasm.DropFeatures: "", mswasm.Precise: "", mswasm.FunctionType: "", mswasm.KCFI: "",
	"optnone": "", "intel_syntax": "", "allocator": "", "no_builtin": "", "strict_fp": "", "optsize": "", "unoptimised": "", mswasm.WordCopies: "",
}

func (e *emitter) attributesOf(f *mswasm.Func) []string {
	var list []string
	for _, a := range f.Attrs {
		text, ok := functionAttributes[a.Name]
		if !ok {
			e.refuse(0, "a function with the unknown attribute %.80q", a.Name)
		}
		if text != "" {
			list = append(list, strings.Replace(text, "%s", ctext.QuoteName(a.Value), 1))
		}
	}
	return list
}

// declareSymbols declares everything before any definition, since those may refer to each other.
func (e *emitter) declareSymbols() {
	functions := make([]*mswasm.Func, len(e.m.Symbols))
	for _, f := range e.m.Funcs {
		if !f.IsBuiltin() && (functions[f.Symbol] == nil || f.Import == nil) {
			functions[f.Symbol] = f
		}
	}
	native := map[int]bool{} // a defined function that has only a Body needs no declaration
	for _, u := range e.module.Funcs {
		if u.TakesBounds() {
			e.declareBounded(u)
		} else {
			native[u.Source.Symbol] = true
		}
	}
	e.prototypes = make([]*mswasm.Signature, len(e.m.Symbols))
	for i, s := range e.m.Symbols {
		declarator, attrs := "", symbolAttributes(s)
		switch f := functions[i]; {
		case hasDistances(s):
			continue
		case s.Kind == mswasm.Data || s.Kind == mswasm.Alias && e.m.Symbols[s.Target].Kind == mswasm.Data:
			declarator = e.dataDeclarator(i)
		case s.Kind == mswasm.Code && s.Defined && !native[i]:
			continue
		case f != nil:
			e.prototypes[i] = f.Native
			declarator, attrs = e.NativeDeclarator(f.Native, e.symbolName(i)), append(attrs, e.attributesOf(f)...)
		default:
			declarator = "void " + e.symbolName(i) + "(void)"
		}
		if s.Kind >= mswasm.Alias {
			attribute := map[mswasm.SymbolKind]string{mswasm.Alias: "alias", mswasm.IFunc: "ifunc"}[s.Kind]
			attrs = append(attrs, attribute+"("+ctext.QuoteName(linkerName(e.m.Symbols[s.Target]))+")")
		}
		fmt.Fprintf(&e.declarations, "%s%s%s%s;\n", storageClass(s), declarator, asmLabel(linkerName(s)), ctext.Attributes(attrs))
	}
}

// handleABI numbers the way in which bounds are passed. Objects that disagree on it have no handle
// entry in common, so they call each other through native entries.
const handleABI = "aegis1"

func (e *emitter) handleEntry(f *mswasm.Func) string {
	return strings.TrimPrefix(e.m.Symbols[f.Symbol].Name, ssa.OwnWrapper) + "." + handleABI + "." + f.Native.String()
}

func (e *emitter) funcName(u *ssa.Func) string {
	if u.TakesBounds() {
		return ctext.Identifier("h", u.Index, e.m.Symbols[u.Source.Symbol].Name)
	}
	return e.symbolName(u.Source.Symbol)
}

// bodyLabel names a Body for the linker. It is local, so that --wrap can redirect the handle entry
// without sending the native entry round in a circle.
func (e *emitter) bodyLabel(u *ssa.Func) string {
	if s := e.m.Symbols[u.Source.Symbol]; s.IsLocal() && !u.HasEntry {
		return linkerName(s)
	}
	return linkerName(e.m.Symbols[u.Source.Symbol]) + ".aegis"
}

func (e *emitter) declareBounded(u *ssa.Func) {
	if u.Role == ssa.Wrapper {
		e.declareWrapper(u)
		return
	}
	attrs := e.attributesOf(u.Source)
	if u.IsShared() {
		attrs = append(attrs, "used") // or clang would drop its local name in favour of the handle entry
	}
	fmt.Fprintf(&e.declarations, "static %s%s%s;\n", e.boundedDeclarator(u), asmLabel(e.bodyLabel(u)), ctext.Attributes(attrs))
}

// defineAliases gives each shared Body its handle entry, and each Wrapper a second name that stays
// its own when the first is taken by a Body.
func (e *emitter) defineAliases() {
	for _, u := range e.module.Funcs {
		if !u.IsShared() {
			continue
		}
		name, attrs := e.handleEntry(u.Source), []string{"alias(" + ctext.QuoteName(e.bodyLabel(u)) + ")"}
		if u.Role == ssa.Wrapper {
			name, attrs = name+".native", []string{"weak", "alias(" + ctext.QuoteName(name) + ")"}
		}
		fmt.Fprintf(&e.code, "AEGIS_HIDDEN extern __typeof__(%s) %[1]s_alias%s%s;\n", e.funcName(u), asmLabel(name), ctext.Attributes(attrs))
	}
}

// defaultPriority is that of a constructor that states none.
const defaultPriority = 65535

// defineHooks writes the entries of .init_array and .fini_array itself. An attribute on each function
// would leave their order to the order of our definitions.
func (e *emitter) defineHooks() {
	for i, h := range e.m.Hooks {
		section := map[bool]string{false: ".init_array", true: ".fini_array"}[h.Destructor]
		if h.Priority != defaultPriority {
			section += fmt.Sprint(".", h.Priority)
		}
		fmt.Fprintf(&e.data, "static aegis_ptr aegis_hook%d __attribute__((used, section(%s))) = aegis_object(%s);\n",
			i, ctext.Quote(section), e.symbolName(h.Symbol))
	}
}

func nameHash(name string) uint32 {
	h := fnv.New32a()
	h.Write([]byte(name))
	return h.Sum32()
}
