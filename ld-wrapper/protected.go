package ldwrapper

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"aegis/internal/lazy"
	"aegis/internal/proc"
	"aegis/internal/record"
	"aegis/toolchain/runtime"
)

// A protectedLink runs the linker twice. A probe shows which archive members get in, whether the
// program has its own malloc, and how large the table of globals will be. The real link leaves
// room for the table, which is then written into the output from the output's own symbols.
type protectedLink struct {
	*plan
	job     Job
	dir     string
	runtime runtime.Built

	probed    *image // nil if the probe failed
	allocator bool
	families  []family
	wrappers  string   // C for those
	defaults  string   // C for the policy's report_options
	unwinder  string   // an archive, if the line's own is not to be used
	options   []string // ours, for the linker
	warnings  []string // for `aegis report`
	capacity  int      // of the table, in bytes

	definitions string            // of commons, in assembly
	copies      map[string]uint64 // the true sizes of the objects that are copied from a twin of their library
}

// tableSlack is room for the globals of the runtime itself, which the probe may lack.
const tableSlack = 2560

// linkProtected is not done if the link turns out to hold no protected code after all.
func linkProtected(job Job, p *plan) (status int, done bool, err error) {
	l := &protectedLink{plan: p, job: job}
	if l.dir, err = proc.TempDir(); err != nil {
		return 0, true, err
	}
	target := runtime.Target{Clang: job.Clang, Flags: p.target, Shared: p.line.shared}
	if p.line.shared && !p.line.hasLibrary("c") {
		// No linker accepts a reference to a version that nothing on its line defines.
		target.Flags = append(slices.Clone(p.target), "-DAEGIS_WITHOUT_LIBC")
	}
	if l.runtime, err = runtime.Build(target); err != nil {
		if triple, isNamed := otherSystem(p.target); isNamed {
			err = fmt.Errorf("there is no runtime for %s; Aegis has one for Linux, and one for 32-bit ARM and RISC-V with no operating system", triple)
		}
		return 0, true, err
	}
	probe, err := l.probe(len(l.line.wrapped) > 0)
	if err != nil {
		return 0, true, err
	}
	if probe != nil && !l.needsRuntime(probe) {
		return 0, false, nil
	}
	if probe != nil {
		if err := errors.Join(l.padCommons(probe), l.padCopies(probe)); err != nil {
			return 0, true, err
		}
	}
	if err := l.decide(probe); err != nil {
		return 0, true, err
	}
	if l.allocator {
		if err := l.exportAllocator(); err != nil {
			return 0, true, err
		}
	}
	status, err = p.standIn(job, l.finish)
	return status, true, err
}

// otherSystem returns the target that flags name, if that is not Linux.
func otherSystem(flags []string) (triple string, isNamed bool) {
	for _, flag := range flags {
		if triple, ok := strings.CutPrefix(flag, "--target="); ok {
			return triple, triple != "" && !strings.Contains(triple, "linux")
		}
	}
	return "", false
}

func (l *protectedLink) archives() []string {
	if l.unwinder == "" {
		return []string{l.runtime.Archive}
	}
	return []string{l.runtime.Archive, l.unwinder}
}

// trial links to a scratch file, silently and with all symbols. It returns nil if the link fails.
func (l *protectedLink) trial(objects, options []string) (*image, error) {
	// A shared library without a soname takes its base version's name from the output's.
	path := filepath.Join(l.dir, "trial", filepath.Base(l.line.output))
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	words := l.line.with(objects, l.archives(), output, hidesSymbols, sideEffect, dependencyFile)
	return linkSilently(l.linker, append(words, options...), path)
}

// linkSilently returns nil if the link fails.
func linkSilently(linker string, words []string, path string) (*image, error) {
	args, err := proc.Shorten(append(words, "-o", path))
	if err != nil {
		return nil, err
	}
	cmd := proc.Command(linker, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = nil, nil, nil
	if status, err := proc.Run(cmd); status != 0 || err != nil {
		return nil, err
	}
	return readImage(path)
}

func (l *protectedLink) probe(wraps bool, objects ...string) (*image, error) {
	options := []string{"--strip-debug"}
	if wraps || len(l.inputs.overridden()) > 0 {
		// The wrappers to redirect calls to are unused so far, and must not be collected.
		options = append(options, "--no-gc-sections", "--unresolved-symbols=ignore-all")
	}
	return l.trial(append(objects, l.runtime.NoGlobals), options)
}

func (l *protectedLink) needsRuntime(probe *image) bool {
	return probe.isProtected() || !l.line.shared &&
		slices.ContainsFunc(l.inputs.protectedLibraries(), func(lib *sharedLibrary) bool { return lib.isAmong(probe.needed) })
}

// decide settles what to add. After a failed probe the real link runs only to show its errors.
func (l *protectedLink) decide(probe *image) error {
	l.options = []string{"-u", "__aegis_entries"}
	if l.line.hasLibrary(unwinders...) {
		l.options = append(l.options, "-u", "__aegis_unwinder")
	}
	l.capacity = tableSlack
	l.allocator = !l.line.shared
	if l.probed = probe; probe == nil {
		return nil
	}
	l.capacity += len(buildTable(probe))
	l.chooseReportOptions(probe)
	if len(probe.needed) == 0 && findDefined(probe.symbols, "__aegis_libc_indirect") != nil {
		l.options = append(l.options, "-u", "__aegis_libc_linked")
	}
	if err := l.copyUnwinder(probe); err != nil {
		return err
	}
	l.inputs.warnOfOwnCalls(probe)
	l.options = append(l.options, redirectWrapped(probe, slices.Concat(l.line.wrapped, l.inputs.overridden()))...)
	l.allocator = l.allocator && !l.hasOwnMalloc(probe) && l.mallocLibrary(probe) == nil
	return l.observeHeaps(probe)
}

// observeHeaps wraps the allocators that the image holds.
func (l *protectedLink) observeHeaps(probe *image) error {
	l.families = l.findFamilies(probe)
	if slices.ContainsFunc(l.families, func(f family) bool { return f.title != systemTitle }) && len(l.line.wrapped) == 0 {
		whole, err := l.probe(true)
		if whole == nil {
			return cmp.Or(err, errors.New("the link fails once unused sections are kept, so its allocators cannot be observed"))
		}
		probe, l.warnings = whole, nil
		l.families = l.findFamilies(probe)
		l.capacity = tableSlack + len(buildTable(probe))
	}
	for _, f := range l.families {
		if f.unchecked != "" {
			message := f.title + " is not observed, so its blocks have bounds only where protected code allocated them and hands them on directly: " + f.unchecked
			fmt.Fprintln(os.Stderr, "aegis: warning:", message)
			l.warn(message)
		}
	}
	if probe.function(sanitizerMark) != nil {
		l.warn("a sanitizer is linked in: locals that it moves off the stack have no bounds in protected files, and bad frees are left to it")
	}
	l.options = append(l.options, wrapOptions(probe, wrappedNames(l.families))...)
	l.wrappers = l.wrappersAsC(probe, l.families)
	l.addPools(probe)
	return nil
}

func (l *protectedLink) warn(message string) { l.warnings = append(l.warnings, message) }

// anonymousVersion matches a version script without version names, up to where its exports begin.
var anonymousVersion = lazy.Regexp(`^(?:\s|#.*\n|/\*(?s:.*?)\*/)*\{(?:\s|#.*\n|/\*(?s:.*?)\*/)*(global\s*:|local\s*:)?`)

var mallocFamily = []string{"malloc", "free", "calloc", "realloc", "reallocarray", "memalign", "aligned_alloc",
	"posix_memalign", "valloc", "pvalloc", "malloc_usable_size"}

// exportAllocator keeps a program's version script from hiding malloc from the C library.
func (l *protectedLink) exportAllocator() error {
	for i, arg := range l.line.args {
		if arg.role != versionScript {
			continue
		}
		// Given any version script, GNU ld no longer exports a name merely because libc has it too.
		for _, name := range mallocFamily {
			l.options = append(l.options, "--export-dynamic-symbol="+name)
		}
		text, _ := os.ReadFile(arg.value)
		match := anonymousVersion().FindSubmatchIndex(text)
		if match == nil {
			continue
		}
		at, names := match[1], " "+strings.Join(mallocFamily, "; ")+"; "
		if match[2] >= 0 && text[match[2]] == 'l' {
			at, names = match[2], "global:"+names
		}
		path := filepath.Join(l.dir, "exports.map")
		l.substitute(path, arg.value)
		l.line.args[i].words = []string{"--version-script=" + path}
		return os.WriteFile(path, slices.Concat(text[:at], []byte(names), text[at:]), 0o600)
	}
	return nil
}

// redirectWrapped sends protected calls of a wrapped function through its native name, which is
// the one that --wrap acts on.
func redirectWrapped(probe *image, wrapped []string) []string {
	var options []string
	for _, symbol := range probe.symbols {
		entry, isWrapper := strings.CutSuffix(symbol.Name, ".native")
		function, _, _ := strings.Cut(entry, ".aegis1.")
		if isWrapper && slices.Contains(wrapped, function) {
			options = append(options, fmt.Sprintf("--defsym=%s=%s", entry, symbol.Name))
		}
	}
	return options
}

// maxAttempts allows for one change of allocator and one of capacity.
const maxAttempts = 4

var errUnsteadyLayout = errors.New("the linker's layout changes from run to run, so the table of globals cannot be made")

// finish makes the output, going round again if what the probe showed does not hold.
func (l *protectedLink) finish() (int, error) {
	for range maxAttempts {
		attempt := l.linkAndPatch
		if info, err := os.Stat(l.line.output); l.line.has(hidesSymbols) || err == nil && !info.Mode().IsRegular() {
			attempt = l.linkWithTable
		}
		if status, settled, err := attempt(); status != 0 || err != nil {
			return status, err
		} else if settled {
			return 0, l.restoreSizes()
		}
	}
	return 0, errUnsteadyLayout
}

func (l *protectedLink) link(objects []string) (int, error) {
	return run(l.linker, append(l.line.with(objects, l.archives()), l.options...))
}

// settle returns the table of an image, or nil if the link must be repeated with what it changed.
func (l *protectedLink) settle(im *image) []byte {
	if l.allocator && len(im.needed) > 0 && !exportsMalloc(im) {
		// The C library's is observed instead.
		l.allocator = false
		return nil
	}
	l.markCopies(im)
	table := buildTable(im)
	if len(table) > l.capacity {
		l.capacity = len(table) + tableSlack
		return nil
	}
	return table
}

// exportsMalloc reports whether libc's own calls will reach the image's allocator.
func exportsMalloc(im *image) bool {
	return !slices.ContainsFunc([]string{"malloc", "free", "calloc", "realloc"}, func(name string) bool {
		symbol := findDefined(im.exported, name)
		return symbol == nil || symbol.HasVersion && symbol.VersionIndex.Index() > 1
	})
}

func (l *protectedLink) linkAndPatch() (status int, settled bool, err error) {
	objects, err := l.objects(nil)
	if err != nil {
		return 0, false, err
	}
	if status, err = l.link(objects); status != 0 || err != nil {
		return status, false, err
	}
	im, err := readImage(l.line.output)
	if err != nil {
		return 0, false, err
	}
	symbol := findDefined(im.symbols, tableSymbol)
	if symbol == nil {
		return 0, false, fmt.Errorf("%s: the linker dropped the symbols that the table of globals is made from", l.line.output)
	}
	table := l.settle(im)
	if table == nil {
		return 0, false, nil
	}
	return 0, true, im.patch(l.line.output, *symbol, table)
}

// linkWithTable is for an output without symbols: a twin that has them gives the table beforehand.
func (l *protectedLink) linkWithTable() (status int, settled bool, err error) {
	objects, err := l.objects(nil)
	if err != nil {
		return 0, false, err
	}
	twin, err := l.trial(objects, l.options)
	if err != nil {
		return 0, false, err
	}
	if twin != nil {
		table := l.settle(twin)
		if table == nil {
			return 0, false, nil
		}
		if objects, err = l.objects(table); err != nil {
			return 0, false, err
		}
	}
	if status, err = l.link(objects); status != 0 || err != nil || twin == nil {
		return status, false, err
	}
	// The output may be /dev/null, or no ELF file.
	im, unreadable := readImage(l.line.output)
	return 0, unreadable != nil || len(im.sections) == 0 || im.sameLayout(twin), nil
}

// objects returns what we add to the line. The first holds the table, or room for it.
func (l *protectedLink) objects(table []byte) ([]string, error) {
	source := tableAsC("8", l.capacity, table) + assemblyAsC(l.definitions) + recordAsC(record.Link{Warnings: l.warnings, Memory: l.memory()}) + l.defaults + l.wrappers
	object, err := compileOurs(l.job.Clang, l.dir, source, slices.Concat(l.target, []string{"-fPIC", "-O2", "-funwind-tables"}))
	if err != nil {
		return nil, err
	}
	if l.allocator {
		return append([]string{object}, l.runtime.Allocator...), nil
	}
	return []string{object}, nil
}
