package gcc

import (
	"strings"
	"sync"

	"aegis/internal/clangargs"
)

// An action is what becomes of one of GCC's options for a protected file.
type action int

const (
	keep      action = iota // clang gets it, and refuses it by name if it does not know it
	drop                    // it tunes GCC's optimiser or its messages, or the probe shows its effect
	output                  // the same, but it has GCC write something, so no run of ours may have it
	translate               // clang has another name for it
	refuse                  // it changes the ABI or what the program means, and clang has no equivalent
)

type rule struct {
	action action
	to     string // clang's words; for a refusal, what the option changes
}

// table lists the options that clang lacks, ignores or understands differently. A name that ends in * is a prefix,
// and the longest wins. One that is dropped is also dropped after -fno- or -mno-.
var table = []struct {
	rule
	names string
}{
	{rule{action: drop}, `-specs* --specs* -B* --sysroot* -isysroot* -imultilib* -imultiarch* -pipe -pass-exit-codes -no-canonical-prefixes
		-fcanonical-system-headers -misa-spec=* -mlibarch=* -mriscv-attribute -fworking-directory -fpch-* -frandom-seed=*
		--oslib=* --crt0=* --picolibc-* --printf=* --scanf=*`},

	// GCC itself reads the source for the sake of its warnings.
	{rule{action: drop}, `-W* -w -pedantic* --pedantic* --all-warnings --extra-warnings -fdiagnostics-* -fmax-errors=* -fmessage-length=*
		-fshow-column -ftrack-macro-expansion* -fanalyzer* -fpermissive`},
	{rule{action: keep}, `-Wp,* -Wa,* -Wl,*`},

	{rule{action: output}, `-fdump-* -fopt-info* -fcallgraph-info* -fcyclomatic-complexity -aux-info* -dumpbase* -dumpdir* -wrapper* -time* -ftime-report*
		-fmem-report* -fcompare-debug* -fsave-optimization-record -da -dp -dP -dA -Q -H`},

	// Debug information.
	{rule{action: drop}, `-fvar-tracking* -fdebug-types-section -feliminate-unused-debug-* -femit-struct-debug-* -fmerge-debug-strings -fdwarf2-cfi-asm
		-gstabs* -gbtf -gctf* -gstatement-frontiers -gno-statement-frontiers -gvariable-location-views* -gno-variable-location-views
		-ginline-points -gno-inline-points -gas-loc* -gdescribe-dies -fverbose-asm`},

	// The optimiser.
	{rule{action: drop}, `--param* -flto* -ffat-lto-objects -fuse-linker-plugin -fwhole-program -ftree-* -fipa-* -fsched* -fsel-sched-* -fselective-scheduling*
		-fgcse* -floop-* -fgraphite* -fira-* -flra-remat -fivopts -finline-limit* -finline-small-functions -finline-functions-called-once
		-finline-atomics -finline-stringops* -fearly-inlining -findirect-inlining -fpartial-inlining -fkeep-inline-functions -fkeep-static-functions
		-falign-jumps* -falign-labels* -falign-loops* -freorder-* -ftoplevel-reorder -funit-at-a-time -fconserve-stack -fstack-reuse=* -fdefer-pop
		-fcaller-saves -fcombine-stack-adjustments -fcompare-elim -fcprop-registers -fcrossjumping -fcse-* -fdce -fdse -fcode-hoisting
		-fdevirtualize* -fexpensive-optimizations -fforward-propagate -ffunction-cse -fguess-branch-probability -fhoist-adjacent-loads
		-fif-conversion* -fisolate-erroneous-paths-* -flifetime-dse* -flive-range-shrinkage -fmodulo-sched* -fmove-loop-* -fmerge-constants
		-foptimize-strlen -fpeel-loops -fpeephole* -fpredictive-commoning -fprefetch-loop-arrays -fprintf-return-value -free -frename-registers
		-frerun-* -fsection-anchors -fshrink-wrap* -fsplit-ivs-in-unroller -fsplit-loops -fsplit-paths -fsplit-wide-types* -fssa-* -fstdarg-opt
		-fstore-merging -fstrength-reduce -fthread-jumps -ftracer -funroll-all-loops -funswitch-loops -funsafe-loop-optimizations
		-faggressive-loop-optimizations -fvariable-expansion-in-unroller -fvect-cost-model* -fsimd-cost-model=* -fversion-loops-for-strides -fweb
		-fbranch-count-reg -fauto-inc-dec -fdelayed-branch -fallow-store-data-races -fbit-tests -flimit-function-alignment -fgnu-unique
		-fstrict-volatile-bitfields -fsigned-bitfields -fno-unsigned-bitfields -fno-single-precision-constant -fzero-init-padding-bits=standard`},

	// C++ options, which projects often give to every file.
	{rule{action: drop}, `-frtti -fthreadsafe-statics -fuse-cxa-atexit -fenforce-eh-specs`},

	// Choices of instruction, and the ABI that clang has anyway.
	{rule{action: drop}, `-mthumb-interwork -mslow-flash-data -mword-relocations -msched-prolog -masm-syntax-unified -mpoke-function-name
		-mfix-cortex-m3-ldrd -mapcs -mapcs-frame -mtpcs-* -mverbose-cost-dump -mstructure-size-boundary=8 -mfp16-format=ieee -mabi=aapcs -mabi=aapcs-linux
		-mdiv -mfdiv -mplt -mexplicit-relocs -mshorten-memrefs -mbranch-cost=* -mmemcpy -malign-data=* -mcsr-check -minline-atomics
		-mpreferred-stack-boundary=4 -maccumulate-outgoing-args -mpush-args -mfancy-math-387 -mfp-ret-in-387 -mieee-fp -malign-stringops
		-minline-all-stringops -minline-stringops-dynamically -mstringop-strategy=* -mavx256-split-* -mcld -mstv -mtls-dialect=gnu -mabi=sysv`},

	{rule{translate, "-mexecute-only"}, `-mpure-code`},
	{rule{translate, "-Xclang -cl-single-precision-constant"}, `-fsingle-precision-constant`},
	{rule{translate, "-fno-aapcs-bitfield-width"}, `-fno-strict-volatile-bitfields`},
	{rule{translate, "-ffixed-r9"}, `-ffixed-sb -ffixed-v6 -ffixed-9`},
	{rule{translate, "-ffixed-x3"}, `-ffixed-gp`},
	{rule{translate, "-ffixed-x4"}, `-ffixed-tp`},
	{rule{translate, "-fstack-clash-protection"}, `-fstack-check -fstack-check=specific`},
	{rule{translate, "-std=gnu2x"}, `-std=gnu23`},
	{rule{translate, "-std=c2x"}, `-std=c23`},
	{rule{translate, "-mretpoline"}, `-mindirect-branch=thunk -mindirect-branch=thunk-inline`},
	{rule{translate, "-mretpoline-external-thunk"}, `-mindirect-branch=thunk-extern`},
	{rule{action: drop}, `-mindirect-branch=keep -mindirect-branch-register -fno-stack-check -fstack-check=no`},

	{rule{refuse, "the layout of data"}, `-mstructure-size-boundary=* -fsso-struct=* -funsigned-bitfields -fno-signed-bitfields -fshort-double
		-fplan9-extensions -m96bit-long-double -m128bit-long-double -mfp16-format=* -fwide-exec-charset=*`},
	{rule{refuse, "how functions are called"}, `-fcall-used-* -fcall-saved-* -fleading-underscore -mabi=apcs-gnu -mabi=atpcs -mabi=iwmmxt -mabi=ms
		-mpreferred-stack-boundary=* -mincoming-stack-boundary=* -mapcs-float -mapcs-reentrant -mcallee-super-interworking -mcaller-super-interworking
		-msseregparm -mvect8-ret-in-mem -fnon-call-exceptions -fsplit-stack -fstack-limit-*`},
	{rule{refuse, "how globals are reached"}, `-msingle-pic-base -mpic-register=* -mno-pic-data-is-text-relative -mfdpic`},
	{rule{refuse, "what a program needs from GCC's libraries"}, `--coverage -coverage -fprofile-arcs -ftest-coverage -fprofile-generate* -fprofile-use*
		-fopenmp -fopenacc -fgnu-tm -fplugin=*`},
}

var rules = sync.OnceValue(func() map[string]rule {
	byName := map[string]rule{}
	for _, row := range table {
		for name := range strings.FieldsSeq(row.names) {
			byName[name] = row.rule
		}
	}
	return byName
})

func lookUp(word string) (rule, bool) {
	r, ok := rules()[word]
	const longestName = 48
	for n := min(len(word), longestName); n > 1 && !ok; n-- {
		r, ok = rules()[word[:n]+"*"]
	}
	return r, ok
}

func ruleFor(arg clangargs.Arg) rule {
	if arg.Kind != clangargs.Option {
		return rule{}
	}
	word := arg.Words[0]
	if r, ok := lookUp(word); ok {
		return r
	}
	if len(word) > 5 && word[2:5] == "no-" {
		if r, _ := lookUp(word[:2] + word[5:]); r.action == drop || r.action == output {
			return r
		}
	}
	return rule{}
}
