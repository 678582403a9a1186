package ldwrapper

import (
	"debug/elf"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"aegis/internal/firmware"
	"aegis/internal/proc"
	"aegis/internal/record"
	"aegis/toolchain/runtime"
)

// bareMachines gives findLinker the prefix of GNU's linker for each kind of firmware.
var bareMachines = map[elf.Machine]machine{
	elf.EM_ARM:   {triple: "arm-unknown-none-eabi"},
	elf.EM_RISCV: {triple: "riscv64-unknown-unknown-elf"},
}

// A firmwareLink makes an image for bare metal. A probe shows what the image holds. The real link
// leaves room in flash for the table of globals, which is then written into the output.
type firmwareLink struct {
	*plan
	job     Job
	dir     string
	record  firmware.Record
	runtime runtime.Bare

	first, objects []string // ours: for the start of the line, and for after the user's inputs
	options        []string
	wrappers       string // as C
	wrapped        []string
	allocators     []string        // the wrapped heap functions and their wrappers, if one may call another
	chains         int             // how many the runtime keeps the records of heap blocks in
	unwinds        bool            // look-ups narrow to legacy frames
	protected      []record.Object // those that the probe holds
	warnings       []string
}

// A bareImage is small enough to be held whole.
type bareImage struct {
	*image
	file []byte
}

// linkFirmware is not done if the link turns out to hold no protected code after all.
func linkFirmware(job Job, p *plan) (status int, done bool, err error) {
	l := &firmwareLink{plan: p, job: job}
	if err := l.prepare(); err != nil {
		return 0, true, err
	}
	probe, err := l.trial(l.runtime.NoGlobals)
	if err != nil {
		return 0, true, err
	}
	if probe != nil && !probe.isProtected() {
		return 0, false, nil
	}
	status, err = p.standIn(job, func() (int, error) { return l.finish(probe) })
	return status, true, err
}

func (l *firmwareLink) prepare() (err error) {
	if l.line.shared || slices.ContainsFunc(l.line.args, func(a argument) bool { return a.words[0] == "-pie" }) {
		return errors.New("protected firmware must be linked at fixed addresses; drop -shared and -pie")
	}
	if l.record, err = firmware.Merge(l.inputs.firmware); err != nil {
		return err
	}
	restrictions := firmware.Restrictions(slices.Concat(l.record.Restrictions, l.machine))
	l.target = []string{"--target=" + l.record.Triple, "-mfloat-abi=soft", "-fforce-dwarf-frame"}
	if arch, abi, isRISCV := strings.Cut(l.record.Machine, "/"); isRISCV {
		l.target = []string{l.target[0], "-march=" + arch, "-mabi=" + abi, "-mcmodel=medany", "-msmall-data-limit=0", "-fforce-dwarf-frame",
			// With no conditional move, a branch is smaller than the arithmetic that stands in for it.
			"-mllvm", "-two-entry-phi-node-folding-threshold=0", "-mllvm", "-phi-node-folding-threshold=0"}
		if strings.HasPrefix(abi, "ilp32") && abi != "ilp32e" && !slices.ContainsFunc(restrictions, func(flag string) bool { return strings.HasPrefix(flag, "-ffixed-") }) {
			// The runtime's saves.c has the shared prologues. Doing without s7 to s11 spares the two longest.
			l.target = append(l.target, "-msave-restore", "-ffixed-x23", "-ffixed-x24", "-ffixed-x25", "-ffixed-x26", "-ffixed-x27")
		}
	}
	l.target = slices.Concat(l.target, restrictions, []string{"-fstack-size-section"})
	if l.job.Target != nil {
		// GCC's objects for a board say nothing of the stack and clang's do, a mixture that GNU ld warns of.
		l.options = []string{"-z", "noexecstack"}
	}
	if l.dir, err = proc.TempDir(); err != nil {
		return err
	}
	l.runtime, err = runtime.BuildBare(l.job.Clang, l.target, l.libcHeaders())
	return err
}

var cLibraries = []string{"libc.a", "libc_nano.a", "libg.a", "libg_nano.a"}

// libcHeaders looks above the C library on the line, since a link is seldom told of headers.
func (l *firmwareLink) libcHeaders() string {
	for _, arg := range l.line.args {
		path := arg.value
		if arg.role == library {
			path = findIn(l.line.libraryDirs, "lib"+arg.value+".a")
		}
		if !slices.Contains(cLibraries, filepath.Base(path)) {
			continue
		}
		path, _ = filepath.Abs(path)
		for dir := filepath.Dir(path); dir != "/usr" && dir != "/"; dir = filepath.Dir(dir) {
			if isFile(filepath.Join(dir, "include", "stdio.h")) {
				return filepath.Join(dir, "include")
			}
		}
	}
	return ""
}

func (l *firmwareLink) words(table string, without ...role) []string {
	return slices.Concat(l.first, l.line.with(append([]string{table}, l.objects...), []string{l.runtime.Archive}, without...), l.options)
}

func (l *firmwareLink) trialPath() string { return filepath.Join(l.dir, "trial") }

// trial links to a scratch file, silently and with all symbols. It returns nil if the link fails.
func (l *firmwareLink) trial(table string, options ...string) (*bareImage, error) {
	im, err := linkSilently(l.linker, append(l.words(table, output, hidesSymbols, sideEffect, dependencyFile), options...), l.trialPath())
	if im == nil {
		return nil, err
	}
	file, err := os.ReadFile(l.trialPath())
	return &bareImage{im, file}, err
}

// lookUpSymbol is in every image that looks bounds up by address.
const lookUpSymbol = "__aegis_look_up"

// semihostingSymbols show that picolibc's or newlib's semihosting is in an image.
var semihostingSymbols = []string{"sys_semihost", "initialise_monitor_handles"}

// wideHelpers are what the checks of some wide functions call. The runtime's references are weak,
// since a small C library has none of them.
var wideHelpers = []struct{ checked, helpers []string }{
	{[]string{"wscanf", "fwscanf", "swscanf", "vwscanf", "vfwscanf", "vswscanf"}, []string{"fwscanf", "swscanf"}},
	{[]string{"swprintf"}, []string{"vswprintf"}},
}

func definesAny(im *bareImage, names []string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return findDefined(im.symbols, name) != nil })
}

func (l *firmwareLink) decide(probe *bareImage) error {
	if definesAny(probe, semihostingSymbols) {
		l.objects = append(l.objects, l.runtime.Semihost)
	}
	for _, wide := range wideHelpers {
		for _, helper := range wide.helpers {
			if definesAny(probe, wide.checked) {
				l.options = append(l.options, "-u", helper)
			}
		}
	}
	if findDefined(probe.symbols, lookUpSymbol) != nil {
		l.first = []string{l.runtime.First}
		for _, name := range sectionsBegunByObjects(probe) {
			l.options = append(l.options, "-u", "__aegis_first_"+name)
		}
	}
	l.protected = probe.objects()
	if err := l.warnOfCallsFromRAM(probe); err != nil {
		return err
	}
	l.wrapFunctions(probe)
	l.addPools(probe.image, l.wrapped)
	if l.inputs.mention("aegis_crash_record") {
		l.options = append(l.options, "-u", "__aegis_has_crash_record")
	}
	l.boundLegacyFrames(probe)
	if !l.record.Compact && (l.chains > 0 || findDefined(probe.symbols, "aegis_on_violation") != nil) {
		l.options = append(l.options, "-u", "__aegis_describe", "-u", "__aegis_react")
	}
	l.inputs.warnOfOwnCalls(probe.image)
	return l.redirect(probe, slices.Concat(l.wrapped, l.line.wrapped, l.inputs.overridden()))
}

// sectionsBegunByObjects returns the kinds of section that the runtime should have the first byte of.
func sectionsBegunByObjects(im *bareImage) []string {
	var names []string
	for _, s := range im.symbols {
		if section := im.sectionOf(s); section != nil && section.Flags&elf.SHF_WRITE != 0 && s.Size > 0 && s.Value == section.Addr {
			names = append(names, map[bool]string{false: "data", true: "bss"}[section.Type == elf.SHT_NOBITS])
		}
	}
	if im.header.Machine == elf.EM_RISCV {
		for _, name := range names {
			names = append(names, "s"+name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// redirect sends protected calls of wrapped functions through their native names. What it redirects
// them to is unused so far, so a second probe has to ask for it.
func (l *firmwareLink) redirect(probe *bareImage, wrapped []string) error {
	var wanted []string
	for _, s := range probe.symbols {
		if function, _, isEntry := strings.Cut(s.Name, ".aegis1."); isEntry && slices.Contains(wrapped, function) {
			wanted = append(wanted, "-u", strings.TrimSuffix(s.Name, ".native")+".native")
		}
	}
	if len(wanted) == 0 {
		return nil
	}
	table, err := l.compileTable(0)
	if err != nil {
		return err
	}
	im, err := l.trial(table, wanted...)
	if im != nil {
		im.symbols = slices.DeleteFunc(im.symbols, func(s elf.Symbol) bool { return s.Section == elf.SHN_UNDEF })
		l.options = append(l.options, redirectWrapped(im.image, wrapped)...)
	}
	return err
}

// finish makes the output, going round again while the table outgrows its room.
// After a failed probe the real link runs only to show its errors.
func (l *firmwareLink) finish(probe *bareImage) (int, error) {
	if probe == nil {
		if status, err := run(l.linker, l.words(l.runtime.NoGlobals)); status != 0 || err != nil {
			return status, err
		}
		return 0, errors.New("the linker cannot write this image as ELF with symbols, which the table of globals is made from")
	}
	if err := l.decide(probe); err != nil {
		return 0, err
	}
	room := len(l.buildTable(probe))
	for range maxAttempts {
		table, err := l.compileTable(room)
		if err != nil {
			return 0, err
		}
		twin, err := l.trial(table)
		if err != nil {
			return 0, err
		}
		if twin != nil && len(l.buildTable(twin)) > room {
			room = len(l.buildTable(twin))
			continue
		}
		if status, err := run(l.linker, l.words(table)); status != 0 || err != nil || !isFile(l.line.output) {
			return status, err
		}
		return 0, l.fillIn(twin)
	}
	return 0, errUnsteadyLayout
}

// fillIn writes into the output, which may have no symbols, what its twin shows.
func (l *firmwareLink) fillIn(twin *bareImage) error {
	out, err := readImage(l.line.output)
	if err != nil {
		return fmt.Errorf("%w; link protected firmware as ELF, and convert it with objcopy", err)
	}
	if twin == nil || !out.sameLayout(twin.image) {
		return errUnsteadyLayout
	}
	patches := l.resolveLinked(twin)
	if symbol := findDefined(twin.symbols, tableSymbol); symbol != nil {
		patches = append(patches, patch{*symbol, l.buildTable(twin)})
	}
	for _, p := range patches {
		section := twin.sectionOf(p.at)
		p.at.Section = elf.SectionIndex(slices.IndexFunc(out.sections, func(s elf.SectionHeader) bool {
			return section != nil && s.Name == section.Name && s.Addr == section.Addr
		}))
		if err := out.patch(l.line.output, p.at, p.data); err != nil {
			return err
		}
	}
	return nil
}

// compileTable returns an object with room for the table, and with the wrappers.
func (l *firmwareLink) compileTable(room int) (string, error) {
	source := runtime.BareWrappers() + l.wrappers + recordAsC(record.Link{Warnings: l.warnings}) + tableAsC("sizeof(long)", room, nil)
	return compileOurs(l.job.Clang, l.dir, source,
		slices.Concat(l.target, []string{"-Oz", "-ffreestanding", "-ffunction-sections", "-fomit-frame-pointer"}))
}
