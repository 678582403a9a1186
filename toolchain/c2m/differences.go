package c2m

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"aegis/toolchain/internal/amend"
	"aegis/toolchain/internal/terms"
	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

// The IR does not say which attributes came from flags, and the second clang gets those flags again.
// So the module holds only how each function differs from a usual one. A module that is delivered
// then still takes the hardening flags of whoever compiles it.

// differences returns the attributes that turn a usual function into g.
func (t *translator) differences(g *llvmir.Global) (attrs []mswasm.Attr) {
	usual, own := t.options.Usual, g
	if t.options.Instrumented != nil {
		own = t.options.Instrumented[g.Name]
	}
	// Clang gives the last attribute to every function that has a source.
	if usual == nil || own == nil || !own.Attrs.Has("stack-protector-buffer-size") {
		return nil
	}
	names := slices.Concat(slices.Collect(maps.Keys(own.Attrs)), slices.Collect(maps.Keys(usual.Attrs)))
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		value, has := own.Attrs[name]
		switch {
		case terms.Find(llvmir.Attribute, name).Fate != terms.Compared, has == usual.Attrs.Has(name) && value == usual.Attrs[name]:
		case name == "frame-pointer" && own.Attrs.Has("naked"):
		case name == "target-features":
			attrs = append(attrs, t.featureDifferences(own)...)
		case has:
			attrs = append(attrs, mswasm.Attr{Name: mswasm.Set, Value: name + "=" + value})
		default:
			attrs = append(attrs, mswasm.Attr{Name: mswasm.Unset, Value: name})
		}
	}
	return appendList(attrs, mswasm.Precise, t.forbiddenMath(g))
}

func appendList(attrs []mswasm.Attr, name string, list []string) []mswasm.Attr {
	if len(list) == 0 {
		return attrs
	}
	return append(attrs, mswasm.Attr{Name: name, Value: strings.Join(list, ",")})
}

func without(list, others []string) []string {
	return slices.DeleteFunc(slices.Clone(list), func(item string) bool { return slices.Contains(others, item) })
}

func (t *translator) featureDifferences(g *llvmir.Global) []mswasm.Attr {
	own, usual := amend.Features(g), amend.Features(t.options.Usual)
	added, dropped := without(own, usual), without(usual, own)
	isTurnedOff := func(feature string) bool { return feature[0] == '-' }
	if isX86(t.ir) && len(dropped) == 0 && !slices.ContainsFunc(added, isTurnedOff) {
		return nil // the target attribute says it all
	}
	var attrs []mswasm.Attr
	if slices.Contains(added, "-sse2") { // the fastest forms of the checks use vectors
		attrs = append(attrs, mswasm.Attr{Name: "optsize"})
	}
	return appendList(appendList(attrs, mswasm.AddFeatures, added), mswasm.DropFeatures, dropped)
}

// forbiddenMath returns the fast-math flags that a pragma has taken from some operation. The whole
// function then does without them. The optimiser also drops nnan, ninf or nsz where it must, one by one.
func (t *translator) forbiddenMath(g *llvmir.Global) (forbidden []string) {
	var usual []string
	for _, in := range t.options.Usual.Blocks[0].Instrs {
		usual = append(usual, amend.FastMath(in)...)
	}
	if len(usual) == 0 {
		return nil
	}
	finite := []string{"nnan", "ninf"}
	for _, b := range g.Blocks {
		for _, in := range b.Instrs {
			if !slices.Contains([]string{"fadd", "fsub", "fmul", "fdiv", "frem", "fcmp"}, in.Op) {
				continue
			}
			own := amend.FastMath(in)
			lacking := without(usual, own)
			isInfinite := len(without(finite, lacking)) < len(finite) && len(without(finite, own)) == len(finite)
			if isInfinite || in.Op != "fcmp" && len(without(lacking, append(finite, "nsz"))) > 0 {
				forbidden = append(forbidden, without(lacking, forbidden)...)
			}
		}
	}
	return forbidden
}

// usesIntelSyntax reports whether the flags may have chosen that for all assembly.
func (t *translator) usesIntelSyntax() bool {
	return t.options.Usual == nil || slices.ContainsFunc(t.options.Usual.Blocks[0].Instrs, func(in *llvmir.Instr) bool {
		if in.Call == nil {
			return false
		}
		asm, ok := in.Call.Callee.(*llvmir.InlineAsm)
		return ok && asm.Intel
	})
}

// typeIdentifiers are the metadata by which a caller checks the type of a function.
var typeIdentifiers = []struct{ llvm, module string }{{"func_sanitize", mswasm.FunctionType}, {"kcfi_type", mswasm.KCFI}}

func typeAttrs(g *llvmir.Global) (attrs []mswasm.Attr) {
	for _, row := range typeIdentifiers {
		var numbers []string
		for _, n := range g.Numbers[row.llvm] {
			numbers = append(numbers, fmt.Sprint(uint32(n)))
		}
		attrs = appendList(attrs, row.module, numbers)
	}
	return attrs
}

// describeModule records what belongs to no function.
func (t *translator) describeModule() {
	for _, library := range t.ir.Libraries {
		t.out.Attrs = append(t.out.Attrs, mswasm.Attr{Name: "library", Value: library})
	}
	for _, name := range slices.Sorted(maps.Keys(t.ir.Flags)) {
		if terms.Find(llvmir.ModuleFlag, name).Fate == terms.Carried {
			t.out.Attrs = append(t.out.Attrs, mswasm.Attr{Name: mswasm.Set, Value: fmt.Sprint(name, "=", t.ir.Flags[name])})
		}
	}
}
