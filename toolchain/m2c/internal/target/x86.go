package target

var x86Floats = map[uint32]string{80: "long double", 128: "__float128"}

var amd64 = Arch{
	Name: "x86_64", prefixes: []string{"x86_64"}, Macro: "__x86_64__", Call: "call",
	// The counters are the offsets past the last integer register and the last vector register.
	VaList:       VaList{Counters: 8, Pointers: 2, Stack: 8, UsedUp: 176<<32 | 48},
	StructResult: Echoed, MisalignedOnStack: true, HalfPairs: true, WideFloats: x86Floats,
	// System V passes wide vectors through memory, unless the whole file is for AVX.
	VectorConvention: "ms_abi", VectorFeatures: map[int]string{32: "avx", 64: "avx512f"},

	Header: "aegis_x86_64.h", Scans: true,
	tuning: []tuning{
		// Padding goes only before innermost loops, and only if little is needed. Distcc would take -x86 for -x.
		{unless: "-falign-", flags: "-falign-loops=1 -mllvm -align-all-functions=1 " +
			"-mllvm --x86-experimental-pref-innermost-loop-alignment=4 -mllvm -max-bytes-for-alignment=7"},
		// Clang counts a check as one instruction. The vectoriser still interleaves.
		{unless: "unroll", flags: "-mllvm -unroll-runtime=0 -mllvm -unroll-allow-partial=0 -mllvm -unroll-threshold=50"},
		// Bounds go on the stack, where a frame pointer needs shorter operands and far smaller unwind
		// tables. Assembly might want its register.
		{unless: "frame-pointer", noAssembly: true, flags: "-fno-omit-frame-pointer -momit-leaf-frame-pointer"},
	},
}

var i386 = Arch{
	Name: "i386", prefixes: []string{"i386", "i486", "i586", "i686"}, Macro: "__i386__", Call: "call",
	VaList: VaList{Pointers: 1}, StructResult: Special, PackedVarargs: true, HalfPairs: true, WideFloats: x86Floats,
}
