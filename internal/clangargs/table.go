package clangargs

// Steps is a set of the clang runs that a command line is split into.
type Steps uint8

// A legacy source is compiled in one run, which gets Front|Back|Legacy.
const (
	Front  Steps = 1 << iota // the user's source to LLVM IR
	Back                     // generated C to the user's output
	Link                     // objects to a program
	Legacy                   // no step of a protected file: the wrapper does the job itself, or drops it
	Refuse                   // cannot be honoured for a protected file

	Compile = Front | Back | Legacy | Refuse
	every   = Front | Back | Link // where an option that is not in the table goes
)

// form says how an option takes its value.
type form uint8

const (
	flag     form = iota
	joined        // -Wall, -std=c11: the name is a prefix
	separate      // -Xclang value
	either        // -Ivalue or -I value
	long          // --name=value or --name value
)

// table lists the options that do not simply go to every step, and all that take a separate value.
// The longest name wins, and -fno-x goes where -fx does.
var table = []struct {
	steps Steps
	form  form
	names string
}{
	// The wrapper gives each step its own mode, output and language.
	{0, flag, `-c -S`},
	{0, either, `-o -x`},

	// Preprocessing, dependency files and diagnostics happen once, on the user's source.
	{Front, either, `-D -U -I -A -F -MF -MT -MQ -include -imacros -isystem -isystem-after -iquote -idirafter -iprefix
		-iwithprefix -iwithprefixbefore -iwithsysroot -iframework -iframeworkwithsysroot -cxx-isystem -ivfsoverlay
		-vfsoverlay --vfsoverlay -stdlib++-isystem -iapinotes-modules`},
	{Front, separate, `-Xclang -Xpreprocessor -Xanalyzer -include-pch -imultilib -dependency-file -dependency-dot
		-serialize-diagnostics --serialize-diagnostics -module-dependency-dir -fmodules-user-build-path
		-gen-cdb-fragment-path`},
	{Front, long, `--include --imacros --include-directory-after --include-prefix --include-with-prefix
		--include-with-prefix-after --include-with-prefix-before --system-header-prefix --no-system-header-prefix
		--assert --std --analyzer-output --encoding`},
	{Front, flag, `-MD -MMD -MP -MG -MV -H -C -CC -P -dD -dI -dM -undef -nostdinc -nostdinc++ -nostdlibinc
		-nobuiltininc -ibuiltininc -ansi --ansi -trigraphs --trigraphs -traditional-cpp -pedantic --pedantic
		-pedantic-errors --pedantic-errors -ObjC -ObjC++ --all-warnings --extra-warnings --trace-includes`},
	{Front, joined, `-Wp, -R -std= -Xclang= --embed-dir= --warn- -fmacro- -fdepfile-entry= -fplugin -fmodule -fpch-
		-fimplicit-module -fprebuilt- -ferror-limit= -fmax-tokens= -fbracket-depth=`},
	{Front | Link, joined, `-W`},
	{Front | Link, flag, `-v --verbose -w`},

	// What the source means is settled in the IR, and must not change what the generated C means.
	{Front, flag, `-fasm -fasm-blocks -fblocks -fborland-extensions -fcommon -fdeclspec -fdigraphs -fdirectives-only
		-fdollars-in-identifiers -femit-all-decls -fenable-matrix -ffixed-point -fgnu-inline-asm -fgnu-keywords
		-fgnu89-inline -fkeep-static-consts -fkeep-persistent-storage-variables -fpascal-strings -fsigned-char
		-funsigned-char --signed-char --unsigned-char -ftrigraphs -fwritable-strings -fuse-line-directives
		-fminimize-whitespace -frewrite-includes -fdiscard-value-names -funique-internal-linkage-names`},
	{Front, joined, `-fms- -fmsc-version= -fgnuc-version= -fpack-struct -fmax-type-align= -fvisibility -ftrapv
		-ftrivial-auto-var-init -fexec-charset= -finput-charset= -flax-vector-conversions -fstrict-flex-arrays
		-frandomize-layout- -ffp-eval-method= -fexcess-precision=`},
	{Front, separate, `-ftrapv-handler`},
	{Front | Link, joined, `-fopenmp`},

	// Instrumentation is added once: by source line in front, and to machine code at the back.
	{Front | Link, flag, `--coverage -coverage -fprofile-arcs -ftest-coverage -finstrument-functions`},
	{Front | Link, joined, `-fsanitize -fprofile-dir= -fprofile-exclude-files= -fprofile-filter-files= -fcoverage-
		-fprofile-instr-generate`},
	{Back | Link, flag, `-p -pg -finstrument-functions-after-inlining -finstrument-function-entry-bare`},
	{Back | Link, joined, `-fprofile-generate -fcs-profile-generate -fprofile-use -fprofile-instr-use
		-fprofile-sample- -fauto-profile -fpseudo-probe- -fxray- -fsanitize-coverage -fpass-plugin=`},
	{Refuse | Link, joined, `-fmemory-profile`},
	{Refuse | Link, either, `-working-directory`},

	// The assembler, debug information and side files belong to the real output.
	{Back, joined, `-Wa, -Xclangas= -fembed-bitcode`},
	{Back, separate, `-Xassembler -Xclangas`},
	{Back | Link, flag, `-emit-llvm -fstack-usage -frecord-command-line -frecord-gcc-switches`},
	{Back | Link, joined, `-g -fdebug-compilation-dir= -ffile-compilation-dir= -fdebug-macro -ftime-trace
		-fsave-optimization-record -foptimization-record- -object-file-name=`},
	{Back | Link, separate, `-fdebug-compilation-dir -dumpdir -object-file-name`},

	// A protected object is always native code, so that no link-time pass sees its checks.
	{Legacy | Link, joined, `-flto -fthinlto- -fthin-link-bitcode= -ffat-lto-objects -funified-lto -fsplit-lto-unit
		-fwhole-program-vtables -fvirtual-function-elimination -save-temps`},
	{Legacy, either, `-MJ`},

	{Link, either, `-l -L -T -u`},
	{Link, separate, `-Xlinker -e -z -b -rpath -framework -weak_framework -filelist -undefined`},
	{Link, long, `--for-linker --force-link --library-directory --rtlib --dyld-prefix`},
	{Link, joined, `-Wl, -fuse-ld= --ld-path= -rtlib= -unwindlib= --unwindlib= -static-lib -shared-lib --entry`},
	{Link, flag, `-r -s -t -Z -shared --shared -pie -no-pie -nopie -static-pie -rdynamic -nostartfiles -nodefaultlibs
		-nolibc -static-openmp --no-undefined --emit-static-lib -frtlib-add-rpath -frtlib-defaultlib -fcreate-profile`},

	{every, separate, `-target -arch -mllvm -mmlir -meabi -mthread-model -resource-dir -gcc-toolchain -ccc-gcc-name
		-ccc-install-dir -Xarch_host -Xarch_device -Xcuda-fatbinary -Xcuda-ptxas -Xopenmp-target -Xoffload-linker
		-darwin-target-variant -darwin-target-variant-triple -specs -dsym-dir -hlsl-entry
		-ccc-arcmt-migrate -ccc-objcmt-migrate -arcmt-migrate-report-output -fexperimental-openacc-macro-override`},
	{every, separate, `-aux-info -dumpbase -dumpbase-ext -imultiarch -wrapper`}, // GCC's
	{every, either, `-B -G -isysroot`},
	{every, long, `--sysroot --config --param --prefix --stdlib --specs --mhwdiv`},
	{every, joined, `-O -stdlib= -ffile-prefix-map= -fdebug-prefix-map= --target= -gen-reproducer`},

	// These choose a mode that makes no code; see modes.
	{every, flag, `-E -M -MM -fsyntax-only --analyze --precompile -emit-ast -verify-pch -module-file-info -extract-api
		-rewrite-objc -### -fdriver-only -ccc-print-phases -ccc-print-bindings --version --help -help --help-hidden
		-dumpversion -dumpfullversion -dumpmachine -dumpspecs`},
	{every, long, `--print-file-name --print-prog-name`},
}

// aliases maps long spellings to the name that Arg.Name reports. A value may follow = or a space.
var aliases = map[string]string{
	"--compile": "-c", "--assemble": "-S", "--preprocess": "-E", "--output": "-o", "--language": "-x",
	"--dependencies": "-M", "--user-dependencies": "-MM",
	"--write-dependencies": "-MD", "--write-user-dependencies": "-MMD",
	"--define-macro": "-D", "--undefine-macro": "-U", "--include-directory": "-I",
	"--optimize": "-O", "--debug": "-g", "--save-temps": "-save-temps", "--profile": "-p",
}

// modes gives the options that stop clang early. When several are given, the earliest stop wins.
var modes = map[string]Mode{
	"-c": Object, "-S": Assembly, "-E": Preprocess, "-M": Preprocess, "-MM": Preprocess,
	"-fsyntax-only": Inspect, "--analyze": Inspect, "--precompile": Inspect, "-emit-ast": Inspect,
	"-verify-pch": Inspect, "-module-file-info": Inspect, "-extract-api": Inspect, "-rewrite-objc": Inspect,
	"-###": Query, "-fdriver-only": Query, "-ccc-print-phases": Query, "-ccc-print-bindings": Query,
	"--version": Query, "--help": Query, "-help": Query, "--help-hidden": Query,
	"-dumpversion": Query, "-dumpmachine": Query, "-dumpfullversion": Query, "-dumpspecs": Query,
}

// queries are the options, after -print- or --print-, that make clang answer and stop.
var queries = []string{
	"diagnostic-categories", "diagnostic-options", "effective-triple", "file-name", "libgcc-file-name",
	"multi-directory", "multi-flags-experimental", "multi-lib", "prog-name", "resource-dir", "runtime-dir",
	"search-dirs", "supported-cpus", "supported-extensions", "enabled-extensions", "target-triple", "targets",
	"multi-os-directory", "multiarch", "sysroot", // GCC's
}

// sanitizers lists those that do not work as the undefined-behaviour checks do, in the front step.
var sanitizers = map[string]Steps{
	"fuzzer": Back | Link, "fuzzer-no-link": Back | Link, "shadow-call-stack": Back | Link,
}

// These bring an allocator or a stack layout of their own, or need metadata that a module does not carry.
var refusedSanitizers = []string{
	"address", "kernel-address", "hwaddress", "kernel-hwaddress", "memory", "kernel-memory", "thread", "leak",
	"dataflow", "scudo", "safe-stack", "memtag", "cfi", "type", "numerical", "realtime",
}

// suffixes lists, by kind, what clang compiles. Anything else goes to the linker.
var suffixes = map[Kind]string{
	C:         ".c .i",
	Header:    ".h .H .hh .hpp .hxx",
	Assembler: ".s .S .asm",
	Other:     ".C .cc .CC .cp .cpp .CPP .cxx .CXX .c++ .C++ .ii .cppm .m .M .mm .mi .mii .ll .bc .ast .cl .cu .hip",
	Module:    ".mswasm",
}
