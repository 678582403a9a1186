package terms

import (
	"slices"
	"strings"

	"aegis/toolchain/llvmir"
)

// The attributes that are Compared. Some are LLVM's keywords and the others its strings. The powerful
// ones can change how a function is called, or make it call or write something.
const (
	powerfulKeywords = `fn_ret_thunk_extern shadowcallstack vscale_range`
	comparedKeywords = powerfulKeywords + ` speculative_load_hardening noimplicitfloat uwtable nosanitize_coverage skipprofile optforfuzzing`
	comparedStrings  = `sign-return-address sign-return-address-key branch-target-enforcement branch-protection-pauth-lr guarded-control-stack
		ptrauth-returns ptrauth-auth-traps ptrauth-indirect-gotos aarch64-jump-table-hardening
		disable-tail-calls no-jump-tables frame-pointer no-builtin-* tune-cpu prefer-vector-width
		unsafe-fp-math no-infs-fp-math no-nans-fp-math no-signed-zeros-fp-math approx-func-fp-math less-precise-fpmad no-trapping-math
		denormal-fp-math denormal-fp-math-f32 reciprocal-estimates`
	powerfulStrings = `hw-shadow-stack ptrauth-calls target-cpu target-features use-soft-float split-stack save-fp
		patchable-function patchable-function-entry patchable-function-prefix patchable-function-entry-section
		instrument-function-entry-inlined instrument-function-exit-inlined fentry-call mnop-mcount mrecord-mcount
		function-instrument xray-instruction-threshold xray-log-args xray-skip-entry xray-skip-exit xray-ignore-loops
		mips16 nomips16 micromips nomicromips long-call short-call`
)

var attributes = []Row{
	{Carried, `byval sret signext zeroext align alignstack elementtype cmse_nonsecure_call`, "the native signature says it"},
	{Carried, `returns_twice dontcall-error cold hot naked interrupt minsize optsize optnone no-builtins nocf_check stackrealign
		zero-call-used-regs strictfp cmse_nonsecure_entry no_caller_saved_registers noprofile disable_sanitizer_instrumentation
		ssp sspstrong sspreq`, "it is an attribute of the module's function"},
	{Carried, `bss-section data-section rodata-section relro-section implicit-section-name`, "it is the symbol's section"},
	{Carried, `allocsize`, "it gives the result its bounds"},
	{Compared, comparedKeywords + " " + comparedStrings + " " + powerfulStrings, "the source or a flag may ask for it"},

	{ByFlag, `nonlazybind trap-func-name stack-protector-buffer-size stack-probe-size no-stack-arg-probe warn-stack-size backchain packed-stack
		use-sample-profile profile-sample-accurate sample-profile-suffix-elision-policy no-inline-line-tables`, "no source can ask for it"},
	{Harmless, `null_pointer_is_valid probe-stack noredzone indirect-tls-seg-refs`, "all protected code has it"},
	{Harmless, `noundef nonnull noalias nocapture captures dereferenceable dereferenceable_or_null range nofpclass returned initializes
		writable dead_on_unwind dead_on_return readnone readonly writeonly memory immarg noext allocalign allocptr allockind alloc-family
		alloc-variant-zeroed nofree nosync nocallback norecurse nounwind noreturn willreturn mustprogress speculatable convergent
		nodivergencesource nocreateundeforpoison llvm.assume`, "it is a promise that only lets the optimiser do more"},
	{Harmless, `alwaysinline inlinehint noinline inline-max-stacksize noduplicate flatten
		function-inline-* call-inline-cost call-threshold-bonus inline-remark`, "the first clang has done all the inlining"},
	{Harmless, `builtin nobuiltin`, "the generated C names no function of the C library, and no-builtin-* covers what the optimiser may add"},
	{Harmless, `instrument-function-entry instrument-function-exit nosanitize_bounds sanitize_alloc_token fmv-features omp_* ompx_*`, "the first clang has acted on it"},
	{Harmless, `min-legal-vector-width`, "the second clang works it out from the same vectors"},
	{Harmless, `nomerge optdebug dontcall-warn`, "it bears only on warnings and on what a debugger shows"},
	{Harmless, `vector-function-abi-variant _ZGV* modular-format`, "it offers another version of a function, and the plain one stays right"},

	{Refused, `inreg nest inalloca preallocated byref swiftself swifterror swiftasync`, "no C type is passed in that way"},
	{Refused, `sanitize_* safestack`, "that sanitizer has a memory layout of its own"},
	{Refused, `aarch64_*`, "streaming mode needs scalable vectors"},
	{Refused, `presplitcoroutine coro_* jumptable hybrid_patchable loader-replaceable marked_for_windows_hot_patching
		allow_direct_access_in_hot_patch_function cfi-canonical-jump-table`, "it needs another language, another object format or link-time optimisation"},
}

// SpellAttribute returns the IR for an attribute that is Compared, or false if no clang would write it so.
func SpellAttribute(name, value string) (string, bool) {
	switch isKeyword := slices.Contains(strings.Fields(comparedKeywords), name); {
	case Find(llvmir.Attribute, name).Fate != Compared:
		return "", false
	case isKeyword && value == "":
		return name, true
	case isKeyword:
		return name + "(" + value + ")", strings.Trim(value, "0123456789,async") == ""
	case value == "":
		return llvmir.Quote(name), true
	}
	return llvmir.Quote(name) + "=" + llvmir.Quote(value), true
}

// IsPowerful reports whether an attribute could change how a function is called, or make it call or write something.
func IsPowerful(name string) bool {
	return slices.Contains(strings.Fields(powerfulKeywords+" "+powerfulStrings), name)
}
