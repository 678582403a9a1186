package mswasm

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Validate checks everything that translation relies on: types, indices, and that the custom
// sections agree with the code.
func Validate(m *Module) error {
	if m.PointerBits != 32 && m.PointerBits != 64 {
		return fmt.Errorf("pointers of %d bits are not supported", m.PointerBits)
	}
	if err := validateSymbols(m); err != nil {
		return err
	}
	for i, g := range m.Globals {
		if err := validateGlobal(m, g); err != nil {
			return fmt.Errorf("global %d: %w", i, err)
		}
	}
	if err := validateFuncs(m); err != nil {
		return err
	}
	for _, e := range m.Exports {
		if e.Global && e.Index >= len(m.Globals) || !e.Global && e.Index >= len(m.Funcs) {
			return fmt.Errorf("export %.80q: index %d does not exist", e.Name, e.Index)
		}
	}
	for _, h := range m.Hooks {
		if !m.hasSymbol(h.Symbol) || !m.Symbols[h.Symbol].Defined || m.Symbols[h.Symbol].Kind != Code || h.Priority > 65535 {
			return errors.New("a constructor or destructor must be a function of this module, with a priority up to 65535")
		}
	}
	return validateCallers(m)
}

func validateCallers(m *Module) error {
	depths := make([]int, len(m.Callers))
	for i, caller := range m.Callers {
		if caller == 0 {
			continue
		}
		if int(caller) >= i || len(m.Callers) != len(m.Positions) || depths[caller] >= maxInlining {
			return fmt.Errorf("position %d: its caller must be an earlier position, inlined less than %d deep", i, maxInlining)
		}
		depths[i] = depths[caller] + 1
	}
	return nil
}

func (m *Module) hasSymbol(index int) bool { return index >= 0 && index < len(m.Symbols) }

// FuncName returns a function's name for messages.
func (m *Module) FuncName(index int) string {
	switch f := m.Funcs[index]; {
	case m.hasSymbol(f.Symbol):
		return m.Symbols[f.Symbol].Name
	case f.Import != nil:
		return f.Import.Name
	}
	return fmt.Sprint("func", index)
}

func validateFuncs(m *Module) error {
	patterns, bodies := wordPatterns{}, map[int]int{}
	for i, f := range m.Funcs {
		if err := validateHead(m, f, patterns); err != nil {
			return fmt.Errorf("function %d (%.80s): %w", i, m.FuncName(i), err)
		}
		if f.Import == nil {
			bodies[f.Symbol]++
		}
	}
	for i, s := range m.Symbols {
		if s.Kind == Code && s.Defined && bodies[i] != 1 {
			return fmt.Errorf("symbol %.80q has %d bodies, expected 1", s.Name, bodies[i])
		}
	}
	for i, f := range m.Funcs {
		if f.Import != nil {
			continue
		}
		if err := validateBody(m, f); err != nil {
			return fmt.Errorf("function %d (%.80s): %w", i, m.FuncName(i), err)
		}
	}
	return nil
}

func validateHead(m *Module, f *Func, patterns wordPatterns) error {
	for _, t := range slices.Concat(f.Type.Params, f.Type.Results, f.Locals) {
		if !t.IsValue() {
			return fmt.Errorf("%v is not a value type", t)
		}
	}
	if f.Native != nil && !f.Native.wellFormed() {
		return errors.New("malformed native signature")
	}
	if f.IsBuiltin() {
		return patterns.validateBuiltin(m, f)
	}
	if f.Native == nil || !m.hasSymbol(f.Symbol) {
		return errors.New("it has no symbol or no native signature")
	}
	if !f.Native.Type().Equal(f.Type) || slices.ContainsFunc(f.Native.Params, func(n Native) bool { return n.Passing == InMemory }) {
		return fmt.Errorf("the native signature %v does not fit the type %v", f.Native, f.Type)
	}
	s := m.Symbols[f.Symbol]
	if f.Import != nil {
		return checkImportName(f.Import, s)
	}
	if s.Kind != Code || !s.Defined || f.Native.Fixed != len(f.Native.Params) {
		return errors.New("its symbol or signature is not that of a definition")
	}
	return nil
}

func checkImportName(from *Import, s *Symbol) error {
	if from.Module != NativeModule || from.Name != s.Name {
		return fmt.Errorf("it is imported as %.80q from %.80q, but its symbol is %.80q", from.Name, from.Module, s.Name)
	}
	return nil
}

// IsPhysicalMemory reports whether g is the import that integer-to-pointer casts add to.
func (g *Global) IsPhysicalMemory() bool {
	return g.Import != nil && *g.Import == Import{NativeModule, PhysicalMemory} && g.Symbol == NoSymbol
}

// IsVariable reports whether g holds a value of its own, and stands for no symbol or import.
func (g *Global) IsVariable() bool { return g.Import == nil && g.Symbol == NoSymbol }

func validateGlobal(m *Module, g *Global) error {
	switch {
	case g.IsVariable():
		if init := g.Init.Op.Info(); init == nil || init.Does != "const" || init.typ.Results[0] != g.Type {
			return fmt.Errorf("its initialiser is not a constant of type %v", g.Type)
		}
	case g.Type != Handle || g.Mutable:
		return errors.New("a global that is imported or has a symbol must be an immutable handle")
	case g.IsPhysicalMemory():
		return nil
	case !m.hasSymbol(g.Symbol):
		return errors.New("it has no symbol")
	case g.Import != nil:
		return checkImportName(g.Import, m.Symbols[g.Symbol])
	case g.Init.Op != HandleNull || !m.Symbols[g.Symbol].Defined:
		return errors.New("it must start as handle.null and have a defined symbol")
	}
	return nil
}

func validateSymbols(m *Module) error {
	seen := map[string]bool{}
	for _, s := range m.Symbols {
		err := validateSymbol(m, s)
		if seen[s.Name] {
			err = errors.New("the name is used twice")
		}
		if err != nil {
			return fmt.Errorf("%v: symbol %.80q: %w", m.Position(s.Pos), s.Name, err)
		}
		seen[s.Name] = true
	}
	return nil
}

// assemblerSafe reports whether text can stand between an assembler's quotes unchanged.
func assemblerSafe(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) || r == '"' || r == '\\' || r == utf8.RuneError })
}

func validateSymbol(m *Module, s *Symbol) error {
	switch {
	case s.Name == "" || !assemblerSafe(s.Name) || strings.HasPrefix(s.Name, "llvm."):
		return errors.New("no symbol can have this name")
	case strings.ContainsRune(s.Section, 0):
		return errors.New("its section's name holds a zero byte")
	case s.Kind > IFunc || s.Linkage > Private:
		return errors.New("unknown kind or linkage")
	case !slices.Contains([]string{"", "hidden", "protected"}, s.Visibility):
		return fmt.Errorf("unknown visibility %.80q", s.Visibility)
	case !slices.Contains([]string{"", "global-dynamic", "local-dynamic", "initial-exec", "local-exec"}, s.TLS):
		return fmt.Errorf("unknown thread-local model %.80q", s.TLS)
	case s.Align != 0 && !validAlign(s.Align), s.Size >= 1<<min(m.PointerBits-1, 47):
		return errors.New("its size or alignment is out of range")
	case !s.Defined && (s.Linkage > Weak || s.Kind > Code), s.Linkage == Common && (s.Kind != Data || len(s.Chunks) > 0):
		return errors.New("its kind, linkage and contents do not go together")
	case s.Kind >= Alias && (!m.hasSymbol(s.Target) || !m.Symbols[s.Target].Defined || m.Symbols[s.Target].Kind > Code):
		return errors.New("its target is not defined in this module")
	case slices.ContainsFunc(s.Attrs, func(a Attr) bool { return s.Kind != Data || a.Name != "model" && a.Name != Relative && !isDataKind(a) }):
		return errors.New("it has an unknown attribute")
	case len(s.Chunks) > 0 && (s.Kind != Data || !s.Defined):
		return errors.New("only defined data has contents")
	}
	return validateChunks(m, s)
}

func validateChunks(m *Module, s *Symbol) error {
	var end uint64
	for _, k := range s.Chunks {
		size := uint64(len(k.Bytes))
		if k.Symbol != NoSymbol {
			if size = uint64(m.PointerBits / 8); !m.hasSymbol(k.Symbol) || m.Symbols[k.Symbol].TLS != "" {
				return fmt.Errorf("the address at offset %d is not that of a static symbol", k.Offset)
			}
		}
		if size == 0 || k.Offset < end || k.Offset > s.Size || size > s.Size-k.Offset {
			return fmt.Errorf("the contents at offset %d are empty, overlap or do not fit", k.Offset)
		}
		end = k.Offset + size
	}
	return nil
}
