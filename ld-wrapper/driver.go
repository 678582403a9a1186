package ldwrapper

import (
	"bytes"
	"debug/elf"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	goruntime "runtime"
	"slices"
	"strings"
	"syscall"

	"aegis/internal/locate"
	"aegis/internal/proc"
)

// A plan is a link that may hold protected code, in the linker's own terms.
type plan struct {
	linker  string
	line    *line
	inputs  *inputs
	target  []string // the flags to compile the runtime with
	machine []string // the compiler's flags that those were chosen from
	// What the compiler driver would have printed before it ran the linker.
	preamble    string
	substitutes map[string]string // the user's file that each of ours stands for
}

// planLink returns nil if the job needs nothing from us. It fills in a missing Driver.
func planLink(job *Job) (*plan, error) {
	if job.Raw {
		return planRaw(job)
	}
	if slices.Contains(job.Args, "-###") {
		return nil, nil
	}
	triple, commands, messages := askDriver(job.Driver, job.Args)
	if len(commands) == 0 {
		return nil, nil
	}
	command := commands[len(commands)-1]
	p := &plan{linker: command[0], line: parseLine(command[1:]), target: targetFlags(triple, job.Args), machine: job.Args}
	if p.inputs = scanInputs(p.line, job.Translator); !p.mayNeedRuntime() && len(p.inputs.modules) == 0 {
		return nil, nil
	}
	if len(commands) > 1 {
		return nil, errors.New("a link of protected objects cannot also compile; compile the other sources with -c first")
	}
	if job.Target != nil {
		if err := p.adoptLegacy(job, messages); err != nil {
			return nil, err
		}
	}
	p.preamble = preamble(messages, command, slices.Contains(job.Args, "-v") || slices.Contains(job.Args, "--verbose"))
	return p.withoutModules(job)
}

func (p *plan) mayNeedRuntime() bool {
	if p.line.relocatable || p.line.query || p.line.hasRuntime {
		return false
	}
	return p.inputs.mentionRuntime || !p.line.shared && len(p.inputs.protectedLibraries()) > 0
}

func planRaw(job *Job) (*plan, error) {
	p := &plan{line: parseLine(job.Args)}
	p.inputs = scanInputs(p.line, job.Translator)
	machine := machines[p.inputs.machine]
	if p.isForBoard() {
		machine = bareMachines[p.inputs.machine.code]
	}
	if job.Driver == "" {
		var err error
		if job.Driver, err = findLinker(job.Clang, machine, p.inputs.machine.code); err != nil {
			return nil, err
		}
	}
	if !p.mayNeedRuntime() && len(p.inputs.modules) == 0 {
		return nil, nil
	}
	if machine.triple == "" && p.inputs.machine.code != elf.EM_NONE {
		return nil, fmt.Errorf("no runtime is known for %v objects; link through aegis-cc with --target", p.inputs.machine.code)
	}
	p.linker = job.Driver
	if p.line.sysroot != "" {
		p.target = []string{"--sysroot=" + p.line.sysroot}
	}
	p.target = targetFlags(machine.triple, p.target)
	return p.withoutModules(job)
}

// isForBoard reports whether a raw line for a machine that may have either is for bare metal, and not for Linux.
func (p *plan) isForBoard() bool {
	_, mayBeBare := bareMachines[p.inputs.machine.code]
	if _, mayBeLinux := machines[p.inputs.machine]; !mayBeBare || !mayBeLinux || len(p.inputs.firmware) > 0 {
		return mayBeBare
	}
	return !p.inputs.mentionRuntime && !p.line.shared && len(p.inputs.libraries) == 0 && !slices.ContainsFunc(p.line.args, func(a argument) bool {
		return a.role != output && strings.Contains(strings.Join(a.words, " "), "linux")
	})
}

type machineID struct {
	code  elf.Machine
	class elf.Class
}

type machine struct{ triple, goArch string }

// machines tells the target of a raw linker line from its first object.
var machines = map[machineID]machine{
	{elf.EM_X86_64, elf.ELFCLASS64}:  {"x86_64-pc-linux-gnu", "amd64"},
	{elf.EM_386, elf.ELFCLASS32}:     {"i386-pc-linux-gnu", "amd64"},
	{elf.EM_AARCH64, elf.ELFCLASS64}: {"aarch64-unknown-linux-gnu", "arm64"},
	{elf.EM_ARM, elf.ELFCLASS32}:     {"armv7-unknown-linux-gnueabihf", "arm"},
	{elf.EM_RISCV, elf.ELFCLASS64}:   {"riscv64-unknown-linux-gnu", "riscv64"},
}

// findLinker returns the system's linker for a machine, which is never this program.
func findLinker(clang string, m machine, code elf.Machine) (string, error) {
	// A GCC that runs us in the place of its linker says where its own programs are.
	for _, dir := range filepath.SplitList(os.Getenv("COMPILER_PATH")) {
		for path := range locate.Programs(filepath.Join(dir, "ld")) {
			if filepath.IsAbs(dir) {
				return path, nil
			}
		}
	}
	names := []string{"ld", "ld.bfd", "ld.lld"}
	if m.triple == "" && code != elf.EM_NONE {
		names = []string{"ld.lld"} // which serves every machine
	} else if m.triple != "" && m.goArch != goruntime.GOARCH {
		arch, rest, _ := strings.Cut(m.triple, "-unknown")
		prefix := strings.TrimSuffix(arch, "v7") + rest
		names = []string{prefix + "-ld", "ld.lld"}
	}
	self, _ := os.Stat("/proc/self/exe")
	dirs := append(filepath.SplitList(os.Getenv("PATH")), filepath.Dir(clang))
	for _, name := range names {
		for _, dir := range dirs {
			path, err := exec.LookPath(filepath.Join(dir, name))
			if info, _ := os.Stat(path); err == nil && dir != "" && !os.SameFile(info, self) {
				return path, nil
			}
		}
	}
	return "", fmt.Errorf("no linker on PATH: looked for %s", strings.Join(names, ", "))
}

// askDriver returns the target, the commands that the driver would run, and its other output.
// There are no commands if it has found an error.
func askDriver(driver string, args []string) (triple string, commands [][]string, messages []string) {
	var output bytes.Buffer
	ask := func(args []string) (int, error) {
		cmd := proc.Command(driver, args...)
		cmd.Stdin, cmd.Stdout, cmd.Stderr = nil, nil, &output
		return proc.Run(cmd)
	}
	// A response file is the last resort: given one, GCC hides the linker's inputs in another.
	args = append([]string{"-###"}, args...)
	status, err := ask(args)
	if errors.Is(err, syscall.E2BIG) {
		if args, err = proc.Shorten(args); err == nil {
			status, err = ask(args)
		}
	}
	failed := status != 0 || err != nil
	for text := output.String(); text != ""; {
		if strings.HasPrefix(text, " ") && !strings.HasPrefix(text, "  ") && !strings.HasPrefix(text, " (in-process)") {
			var command []string
			command, text = splitCommand(text)
			commands = append(commands, command)
			continue
		}
		var message string
		message, text, _ = strings.Cut(text, "\n")
		messages = append(messages, message)
		failed = failed || strings.Contains(message, "error: ")
		if name, ok := strings.CutPrefix(message, "Target: "); ok {
			triple = name
		}
	}
	if failed {
		commands = nil
	}
	return triple, commands, messages
}

// splitCommand reads a line of words from -###. A quoted one may be empty or hold a newline. GCC quotes only where it must.
func splitCommand(text string) (words []string, rest string) {
	for strings.HasPrefix(text, " ") {
		if !strings.HasPrefix(text, ` "`) {
			end := 1 + strings.IndexAny(text[1:]+"\n", " \n")
			words, text = append(words, text[1:end]), text[end:]
			continue
		}
		var word []byte
		i := 2
		for ; i < len(text) && text[i] != '"'; i++ {
			if text[i] == '\\' && i+1 < len(text) {
				i++
			}
			word = append(word, text[i])
		}
		words, text = append(words, string(word)), text[min(i+1, len(text)):]
	}
	return words, strings.TrimPrefix(text, "\n")
}

// preamble shows the user's own link line for -v, since CMake takes whatever is on it for a
// library that every link needs.
func preamble(messages, command []string, verbose bool) string {
	var text strings.Builder
	for _, message := range messages {
		if verbose || strings.Contains(message, "warning: ") {
			text.WriteString(message + "\n")
		}
	}
	if !verbose {
		return text.String()
	}
	escape := strings.NewReplacer(`\`, `\\`, `"`, `\"`, `$`, `\$`)
	for i, word := range command {
		if i == 0 || strings.ContainsAny(word, ` "\$`) {
			word = `"` + escape.Replace(word) + `"`
		}
		text.WriteString(" " + word)
	}
	return text.String() + "\n"
}

// The driver's flags that bear on the runtime. A path is made absolute, since the runtime is
// compiled elsewhere.
var (
	pathFlags = []string{"--sysroot", "--gcc-toolchain", "--gcc-install-dir", "-isysroot"}
	abiFlags  = []string{"-mabi=", "-mfloat-abi=", "-mfpu=", "-msoft-float", "-mhard-float", "-mthumb", "-marm", "-mcmodel=",
		"-fshort-enums", "-fno-short-enums", "-fshort-wchar", "-ffixed-x", "-ffixed-r"}
	// These decide the ABI on ARM and RISC-V, or need a processor that has them. Elsewhere they could only make the runtime less portable.
	processorFlags = []string{"-march=", "-mcpu=", "-mbranch-protection=", "-fcf-protection", "-mcf-branch-label-scheme="}
	// Defences and errata that must hold for all of an image's code. Those that call the C library or clear registers cannot apply.
	defenceFlags = []string{"-fstack-clash-protection", "-mharden-sls=", "-mretpoline", "-mstrict-align", "-mno-unaligned-access", "-mfix-cortex-"}
	// The runtime always has these, since a link's line often lacks the flags that its objects had. One object
	// without a mark takes it from the whole image, and AArch64's shadow call stack lives in x18.
	hardeningFlags = map[string][]string{
		"x86_64":  {"-fcf-protection=full"},
		"i386":    {"-fcf-protection=full"},
		"i686":    {"-fcf-protection=full"},
		"aarch64": {"-mbranch-protection=standard", "-ffixed-x18"},
	}
)

func hasAnyPrefix(s string, prefixes []string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(s, prefix) })
}

// targetFlags picks the flags to compile the runtime with. Without a triple, it keeps those that choose one.
func targetFlags(triple string, args []string) []string {
	var flags []string
	if triple != "" {
		flags = append(flags, "--target="+triple)
	}
	arch, _, _ := strings.Cut(triple, "-")
	flags = append(flags, hardeningFlags[arch]...)
	for i, arg := range args {
		name, value, joined := strings.Cut(arg, "=")
		if !joined && i+1 < len(args) {
			value = args[i+1]
		}
		switch {
		case slices.Contains(pathFlags, name):
			path, _ := filepath.Abs(value)
			if name == "-isysroot" {
				name = "--sysroot"
			}
			flags = append(flags, name+"="+path)
		case triple == "" && (name == "--target" || name == "-target"):
			flags = append(flags, "--target="+value)
		case triple == "" && (arg == "-m32" || arg == "-m64"), hasAnyPrefix(arg, abiFlags), hasAnyPrefix(arg, defenceFlags):
			flags = append(flags, arg)
		case hasAnyPrefix(arg, processorFlags) && hasAnyPrefix(arch, []string{"arm", "thumb", "riscv"}):
			flags = append(flags, arg)
		}
	}
	return flags
}
