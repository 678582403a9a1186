package c2m

import (
	"cmp"
	"slices"
	"strings"

	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

var linkages = map[string]mswasm.Linkage{
	"": mswasm.External, "available_externally": mswasm.External,
	"weak": mswasm.Weak, "weak_odr": mswasm.Weak, "linkonce": mswasm.Weak, "linkonce_odr": mswasm.Weak,
	"extern_weak": mswasm.Weak, "common": mswasm.Common, "internal": mswasm.Internal, "private": mswasm.Private,
}

var symbolKinds = map[llvmir.GlobalKind]mswasm.SymbolKind{
	llvmir.Variable: mswasm.Data, llvmir.Function: mswasm.Code, llvmir.Alias: mswasm.Alias, llvmir.IFunc: mswasm.IFunc,
}

var tlsModels = map[string]string{
	"generaldynamic": "global-dynamic", "localdynamic": "local-dynamic", "initialexec": "initial-exec", "localexec": "local-exec",
}

func isDefinition(g *llvmir.Global) bool {
	return (g.Init != nil || g.Blocks != nil) && g.Linkage != "available_externally"
}

// isLLVMs reports whether a variable is the compiler's own, and no part of the program.
func isLLVMs(g *llvmir.Global) bool {
	return strings.HasPrefix(g.Name, "llvm.") || g.Section == "llvm.metadata"
}

// symbol returns the index of a global's symbol, which is added on first use.
func (t *translator) symbol(g *llvmir.Global) int {
	name := strings.TrimPrefix(g.Name, "\x01") // the mark of a name that takes no prefix
	if index, ok := t.symbols[name]; ok {
		return index
	}
	linkage, ok := linkages[g.Linkage]
	if !ok || g.Ty.AddrSpace != 0 {
		t.refuse("%s, which has %q linkage in address space %d", name, g.Linkage, g.Ty.AddrSpace)
	}
	if g.Comdat && linkage == mswasm.External && isDefinition(g) {
		linkage = mswasm.Weak
	}
	s := &mswasm.Symbol{Name: name, Kind: symbolKinds[g.Kind], Linkage: linkage, Defined: isDefinition(g),
		Bound: g.DSOLocal, ReadOnly: g.Constant, Visibility: g.Visibility, TLS: tlsModels[g.TLS],
		Section: cmp.Or(g.Section, g.Attrs["implicit-section-name"]), Align: uint64(g.Align), Pos: t.position(&g.Pos)}
	if g.CodeModel != "" {
		s.Attrs = append(s.Attrs, mswasm.Attr{Name: "model", Value: g.CodeModel})
	}
	return t.addSymbol(s)
}

// placeByPragma applies "#pragma clang section", which names a section for each kind of data.
func (t *translator) placeByPragma(g *llvmir.Global, s *mswasm.Symbol) {
	if s.Section != "" || s.TLS != "" {
		return
	}
	for _, kind := range []string{"bss", "data", "rodata", "relro"} {
		if name := g.Attrs[kind+"-section"]; name != "" {
			s.Attrs = append(s.Attrs, mswasm.Attr{Name: kind, Value: name})
		}
	}
	kind := "data"
	switch hasAddress := slices.ContainsFunc(s.Chunks, func(k mswasm.Chunk) bool { return k.Symbol != mswasm.NoSymbol }); {
	case s.ReadOnly && hasAddress && t.ir.Flags["PIC Level"] != 0:
		kind = "relro"
	case s.ReadOnly:
		kind = "rodata"
	case len(s.Chunks) == 0:
		kind = "bss"
	}
	s.Section = g.Attrs[kind+"-section"]
}

func (t *translator) addSymbol(s *mswasm.Symbol) int {
	t.symbols[s.Name] = len(t.out.Symbols)
	t.out.Symbols = append(t.out.Symbols, s)
	return t.symbols[s.Name]
}

// libraryFunction returns the symbol of a function that the IR calls without naming it.
func (t *translator) libraryFunction(name string) int {
	if index, ok := t.symbols[name]; ok {
		return index
	}
	return t.addSymbol(&mswasm.Symbol{Name: name, Kind: mswasm.Code})
}

// global returns the index of the handle for a symbol, or with NoSymbol for physical memory.
func (t *translator) global(symbol int) int {
	if index, ok := t.globals[symbol]; ok {
		return index
	}
	g := &mswasm.Global{Type: mswasm.Handle, Symbol: symbol}
	switch {
	case symbol == mswasm.NoSymbol:
		g.Import = &mswasm.Import{Module: mswasm.NativeModule, Name: mswasm.PhysicalMemory}
	case t.out.Symbols[symbol].Defined:
		g.Init = mswasm.Instr{Op: mswasm.HandleNull}
	default:
		g.Import = &mswasm.Import{Module: mswasm.NativeModule, Name: t.out.Symbols[symbol].Name}
	}
	t.globals[symbol] = len(t.out.Globals)
	t.out.Globals = append(t.out.Globals, g)
	return t.globals[symbol]
}

func (t *translator) defineData() {
	var stored []*llvmir.Global
	for _, g := range t.ir.Variables {
		if isDefinition(g) && !isLLVMs(g) {
			t.pos = t.position(&g.Pos)
			t.global(t.symbol(g)) // in the order of the source, which tables in named sections rely on
			stored = append(stored, g)
		}
	}
	for _, g := range stored {
		t.pos = t.position(&g.Pos)
		t.initialise(g, t.out.Symbols[t.symbol(g)])
		t.placeByPragma(g, t.out.Symbols[t.symbol(g)])
	}
	t.pos = 0
	for _, g := range t.ir.Aliases {
		t.defineAlias(g)
	}
	for _, g := range t.ir.Variables {
		t.readList(g)
	}
}

// defineAlias follows a chain of aliases to its end. An alias of an ifunc is an ifunc with the same resolver.
func (t *translator) defineAlias(g *llvmir.Global) {
	alias, target := t.out.Symbols[t.symbol(g)], g
	for steps := 0; target.Kind == llvmir.Alias || target.Kind == llvmir.IFunc; steps++ {
		if target.Kind == llvmir.IFunc {
			alias.Kind = mswasm.IFunc
		}
		next, ok := target.Init.(*llvmir.Global)
		if !ok || steps > len(t.ir.Aliases) {
			t.refuse("the alias %s, whose target is not a plain symbol", g.Name)
		}
		target = next
	}
	alias.Target = t.symbol(target)
}

// readList applies one of LLVM's lists of constructors, destructors or kept symbols.
func (t *translator) readList(g *llvmir.Global) {
	list, ok := g.Init.(*llvmir.Const)
	if !ok || !strings.HasPrefix(g.Name, "llvm.") {
		return
	}
	if g.Name == "llvm.global.annotations" {
		t.readAnnotations(list)
	}
	for _, entry := range list.Elems {
		switch g.Name {
		case "llvm.used", "llvm.compiler.used":
			if kept, ok := entry.(*llvmir.Global); ok && !isLLVMs(kept) {
				s := t.out.Symbols[t.symbol(kept)]
				s.Used, s.Retained = true, s.Retained || g.Name == "llvm.used"
			}
		case "llvm.global_ctors", "llvm.global_dtors":
			if fields, ok := entry.(*llvmir.Const); ok && len(fields.Elems) >= 2 {
				t.out.Hooks = append(t.out.Hooks, mswasm.Hook{Priority: int(t.evaluate(fields.Elems[0]).addend),
					Symbol: t.evaluate(fields.Elems[1]).symbol, Destructor: g.Name == "llvm.global_dtors"})
			}
		}
	}
}
