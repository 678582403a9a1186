package terms

var properties = []Row{
	{Carried, `code_model personality`, "the module says it"},
	{Carried, `comdat`, "the symbol becomes weak, so the link still takes one definition"},
	{ByFlag, `partition`, "no source can ask for it"},
	{Harmless, `default dso_preemptable`, "it is the default"},
	{Harmless, `local_unnamed_addr externally_initialized`, "it bears only on what the optimiser may assume"},
	{Harmless, `no_sanitize_address no_sanitize_hwaddress`, "those sanitizers are refused"},
	{Refused, `sanitize_memtag sanitize_address_dyninit`, "that sanitizer has a memory layout of its own"},
	{Refused, `dllimport dllexport gc prefix prologue`, "it needs another language or object format"},
}

var attachments = []Row{
	{Carried, `dbg prof nontemporal func_sanitize kcfi_type`, "the module says it"},
	{ByFlag, `pcsections callee_type type section_prefix`, "no source can ask for it"},
	{Harmless, `tbaa tbaa.struct range nonnull noundef align dereferenceable dereferenceable_or_null nofree captures invariant.load invariant.group
		alias.scope noalias noalias.addrspace callees callback fpmath mmra make.implicit llvm.access.group llvm.mem.parallel_loop_access`,
		"it is a promise that only lets the optimiser do more"},
	{Harmless, `llvm.loop llvm.licm.disable irr_loop unpredictable memprof callsite`, "it is advice on speed"},
	{Harmless, `srcloc annotation DIAssignID heapallocsite`, "it bears only on messages and on what a debugger shows"},
	{Harmless, `nosanitize alloc_token PGOFuncName PGOName inline_history`, "the first clang has acted on it"},
	{Refused, `absolute_symbol associated exclude implicit.ref vcall_visibility coro.outside.frame llvm.preserve.access.index`,
		"it needs another language, another target or link-time optimisation"},
}

var flags = []Row{
	{Carried, `volatile atomic weak tail musttail notail sideeffect inteldialect`, "the module says it"},
	{Compared, FastMath + ` fast`, "a pragma may take away what the flags allow"},
	{Harmless, `nsw nuw nusw exact disjoint nneg samesign inbounds`, "it is a promise that only lets the optimiser do more"},
	{Refused, `inalloca swifterror unwind alignstack`, "it needs another language"},
}

// FastMath lists the flags that "fast" stands for.
const FastMath = "reassoc nnan ninf nsz arcp contract afn"

var bundles = []Row{
	{Carried, `kcfi`, "the call says it"},
	{Harmless, `align nonnull dereferenceable dereferenceable_or_null noundef separate_storage cold ignore`, "on llvm.assume, it is a promise"},
	{Refused, `ptrauth`, "a signed pointer is no plain address"},
	{Refused, `deopt funclet gc-transition gc-live cfguardtarget preallocated clang.arc.attachedcall convergencectrl deactivation-symbol`,
		"it needs another language or target"},
}

var moduleFlags = []Row{
	{Carried, `kcfi kcfi-offset kcfi-arity cfi-normalize-integers`, "the module says it"},
	{ByFlag, `wchar_size min_enum_size PIC~Level PIE~Level Code~Model Large~Data~Threshold uwtable frame-pointer direct-access-external-data
		RtLibUseGOT SemanticInterposition NumRegisterParameters SkipRaxSetup override-stack-alignment MaxTLSAlign
		cf-protection-branch cf-protection-return cf-branch-label-scheme function_return_thunk_extern indirect_branch_cs_prefix hw-shadow-stack
		branch-target-enforcement branch-protection-pauth-lr guarded-control-stack sign-return-address* tag-stack-memory-with-mte
		ptrauth-* aarch64-elf-pauthabi-* arm-eabi-* probe-stack stack-probe-size stack-protector-guard*
		target-abi riscv-isa SmallDataLimit float-abi Dwarf~Version DWARF64 Debug~Info~Version debug-info-assignment-tracking CodeView CodeViewGHash
		EnableSplitLTOUnit UnifiedLTO ThinLTO ms-hotpatch ms-kernel cfguard ehcontguard winx64-eh-unwindv2 import-call-optimization
		ProfileSummary CSProfileSummary CG~Profile EnableValueProfiling Unique~Source~File~Identifier s390x-visible-vector-ABI`,
		"no source can ask for it"},
	{Harmless, `openmp alloc-token-* kcfi-hash CFI~Canonical~Jump~Tables StrictVTablePointers StrictVTablePointersRequirement Virtual~Function~Elim`,
		"the first clang has acted on it"},
	{Refused, `Cross-DSO~CFI MemProfProfileFilename openmp-device`, "it needs link-time optimisation, another allocator or another target"},
}

var namedMetadata = []Row{
	{Carried, `llvm.module.flags llvm.dbg.cu llvm.dependent-libraries llvm.named.register.*`, "the module says it"},
	{ByFlag, `llvm.ident llvm.commandline llvm.pseudo_probe_desc`, "no source can ask for it"},
	{Harmless, `llvm.gcov llvm.errno.tbaa`, "the first clang has acted on it"},
	{Refused, `llvm.linker.options llvm.embedded.objects omp_offload.info`, "it needs another target"},
}

var intrinsics = []Row{
	{Carried, `memcpy memmove memset memcpy.inline memset.inline va_start va_end va_copy stacksave stackrestore eh.sjlj.setjmp eh.sjlj.longjmp
		objectsize load.relative ptrmask threadlocal.address masked.load masked.store masked.expandload masked.compressstore`,
		"it becomes operations of the module, which are checked"},
	{Carried, `abs smin smax umin umax scmp ucmp ctpop ctlz cttz bswap bitreverse fshl fshr clmul sadd.* uadd.* ssub.* usub.* smul.* umul.*
		sdiv.fix* udiv.fix* sshl.sat ushl.sat fptosi.sat fptoui.sat fptrunc.round convert.from.fp16 convert.to.fp16
		fabs copysign sqrt fma fmuladd ceil floor trunc rint nearbyint round roundeven lrint llrint lround llround canonicalize is.fpclass
		minnum maxnum minimum maximum minimumnum maximumnum frexp ldexp modf pow powi exp exp2 exp10 log log2 log10
		sin cos tan sincos sincospi asin acos atan atan2 sinh cosh tanh arithmetic.fence experimental.constrained.*
		vector.reduce.* vector.extract vector.insert vector.reverse experimental.vector.reverse experimental.vector.compress
		matrix.multiply matrix.transpose`, "it becomes arithmetic, or a call of the same intrinsic"},
	{Carried, `trap debugtrap ubsantrap prefetch clear_cache returnaddress addressofreturnaddress frameaddress sponentry stackaddress thread.pointer
		get.dynamic.area.offset eh.dwarf.cfa eh.unwind.init eh.return stackguard read_register read_volatile_register write_register
		readcyclecounter readsteadycounter get.rounding set.rounding flt.rounds get.fpenv set.fpenv reset.fpenv get.fpmode set.fpmode reset.fpmode
		vscale xray.customevent xray.typedevent ptrauth.* matrix.column.major.load matrix.column.major.store
		x86.* arm.* aarch64.* riscv.* ppc.* s390.* loongarch.* mips.* hexagon.* ve.*`, "the generated C calls the same intrinsic"},
	{Harmless, `lifetime.start lifetime.end invariant.start invariant.end launder.invariant.group strip.invariant.group assume
		experimental.noalias.scope.decl ssa.copy donothing sideeffect`, "it is a promise that only lets the optimiser do more"},
	{Harmless, `expect expect.with.probability is.constant`, "its value is all that is left of it after the first clang"},
	{Harmless, `annotation ptr.annotation var.annotation dbg.* fake.use pseudoprobe`, "it makes no code"},
	{Refused, `masked.gather masked.scatter vp.* experimental.* vector.* get.active.lane.mask stepvector loop.* set.loop.iterations
		start.loop.iterations test.set.loop.iterations test.start.loop.iterations`, "only the vectoriser and the back end use it, and they run in the second clang"},
	{Refused, `instrprof.* allow.* alloc.token.id callbr.landingpad stackprotector eh.sjlj.* pcmarker reloc.none`, "it is gone by the time the first clang ends, or made later"},
	{Refused, `asan.* hwasan.* type.* public.type.test icall.branch.funnel protected.field.ptr`, "it belongs to a sanitizer that is refused"},
	{Refused, `coro.* objc.* swift.* seh.* eh.* gcroot gcread gcwrite call.preallocated.* localaddress localescape localrecover init.trampoline
		adjust.trampoline codeview.annotation preserve.* memcpy.element.* memmove.element.* memset.element.*
		amdgcn.* r600.* nvvm.* wasm.* bpf.* dx.* spv.* xcore.*`, "it needs another language or target"},
}
