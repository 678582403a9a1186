package c2m

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

// functionAttrs maps the attributes that are carried by name to the module's.
var functionAttrs = []struct {
	llvm, module string
	onCalls      bool
}{
	{"returns_twice", "returns_twice", true},
	{"dontcall-error", "error", true},
	{"cold", "cold", true},
	{"hot", "hot", false},
	{"naked", "naked", false},
	{"interrupt", "interrupt", false},
	{"minsize", "minsize", false},
	{"optsize", "optsize", false},
	{"no-builtins", "no_builtin", false},
	{"nocf_check", "nocf_check", false},
	{"stackrealign", "force_align_arg_pointer", false},
	{"zero-call-used-regs", "zero_call_used_regs", false},
	{"strictfp", "strict_fp", false},
	{"cmse_nonsecure_entry", "cmse_nonsecure_entry", false},
	{"no_caller_saved_registers", "no_caller_saved_registers", false},
	{"noprofile", "no_profile_instrument_function", false},
	{"disable_sanitizer_instrumentation", "disable_sanitizer_instrumentation", false},
}

func mapAttrs(call bool, sets ...llvmir.Attrs) []mswasm.Attr {
	var attrs []mswasm.Attr
	for _, row := range functionAttrs {
		i := slices.IndexFunc(sets, func(set llvmir.Attrs) bool { return set.Has(row.llvm) })
		if i >= 0 && (row.onCalls || !call) {
			attrs = append(attrs, mswasm.Attr{Name: row.module, Value: sets[i][row.llvm]})
		}
	}
	return attrs
}

// idioms are the functions that the optimiser calls in place of code that does their job. It spares
// their own definitions by name alone, and the second clang sees those under other names.
var idioms = []string{"memset", "memcpy", "memmove", "memcmp", "bcmp", "strlen", "wcslen", "calloc"}

func (t *translator) definitionAttrs(g *llvmir.Global) []mswasm.Attr {
	attrs := mapAttrs(false, g.Attrs)
	if slices.Contains(idioms, g.Name) && !g.Attrs.Has("no-builtins") {
		attrs = append(attrs, mswasm.Attr{Name: "no_builtin"})
	}
	if !g.Attrs.Has("ssp") && !g.Attrs.Has("sspstrong") && !g.Attrs.Has("sspreq") {
		attrs = append(attrs, mswasm.Attr{Name: "no_stack_protector"})
	}
	usual := t.options.Usual
	if g.Attrs.Has("optnone") || usual != nil && usual.Attrs.Has("optnone") {
		attrs = append(attrs, mswasm.Attr{Name: "unoptimised"})
	}
	if g.Attrs.Has("optnone") && usual != nil {
		attrs = append(attrs, mswasm.Attr{Name: "optnone"})
	}
	return slices.Concat(attrs, t.ownTarget(g), t.differences(g), typeAttrs(g))
}

// callAttrs returns what only the import for one call can say.
func callAttrs(in *llvmir.Instr) (attrs []mswasm.Attr) {
	if in.HasFlag("notail") {
		attrs = append(attrs, mswasm.Attr{Name: "not_tail_called"})
	}
	if in.Call.Attrs.Has("nocf_check") {
		attrs = append(attrs, mswasm.Attr{Name: "nocf_check"})
	}
	for _, operand := range in.Call.Bundles["kcfi"] {
		n, _ := intConstant(operand)
		attrs = append(attrs, mswasm.Attr{Name: mswasm.KCFI, Value: fmt.Sprint(uint32(n))})
	}
	return attrs
}

// ownTarget returns the target attribute, if the function needs one.
func (t *translator) ownTarget(g *llvmir.Global) []mswasm.Attr {
	own := slices.DeleteFunc(features(g), func(name string) bool { return slices.Contains(t.commonFeatures, name) })
	if len(own) == 0 {
		return nil
	}
	return []mswasm.Attr{{Name: "target", Value: t.targetAttr(own)}}
}

func (t *translator) targetAttr(features []string) string {
	switch arch := t.ir.Triple; {
	case strings.HasPrefix(arch, "aarch64"):
		return "+" + strings.Join(features, ",+")
	case strings.HasPrefix(arch, "riscv"):
		return "arch=+" + strings.Join(features, ",+")
	}
	return strings.Join(features, ",")
}

// features returns the enabled target features that a target attribute could have named.
func features(g *llvmir.Global) []string {
	var names []string
	for feature := range strings.SplitSeq(g.Attrs["target-features"], ",") {
		name, enabled := strings.CutPrefix(feature, "+")
		onlyByFlag := strings.Contains(name, "retpoline") || strings.HasPrefix(name, "harden-") || strings.HasPrefix(name, "lvi-") ||
			name == "soft-float" || name == "seses"
		if enabled && !onlyByFlag {
			names = append(names, name)
		}
	}
	return names
}

// commonFeatures returns the features that need no attribute. On x86 it is harmless to repeat
// those of the flags. Elsewhere, with no usual function to go by, we take what all functions share.
func commonFeatures(ir *llvmir.Module, usual *llvmir.Global) []string {
	if isX86(ir) {
		return []string{"cmov", "cx8", "fxsr", "mmx", "sse", "sse2", "x87"}
	}
	if usual != nil {
		return features(usual)
	}
	var common []string
	first := true
	for _, g := range ir.Functions {
		if !g.Attrs.Has("target-features") {
			continue
		}
		own := features(g)
		if first {
			common, first = own, false
		}
		common = slices.DeleteFunc(common, func(name string) bool { return !slices.Contains(own, name) })
	}
	return common
}

func isX86(ir *llvmir.Module) bool {
	arch, _, _ := strings.Cut(ir.Triple, "-")
	return strings.HasPrefix(arch, "x86_64") || strings.HasSuffix(arch, "86")
}

func alignOf(attrs llvmir.ParamAttrs, fallback int64) int64 {
	if n, err := strconv.ParseInt(attrs.Attrs["align"], 10, 64); err == nil {
		return n
	}
	return fallback
}
