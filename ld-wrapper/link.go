// Package ldwrapper runs a link, adding what protected objects need: the runtime, the allocator
// and the table of globals. A link without protected code runs just as it was given.
package ldwrapper

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"aegis/internal/firmware"
	"aegis/internal/proc"
	"aegis/toolchain/runtime"
)

// Job is one link.
type Job struct {
	// Driver is the program to run: clang or clang++, or the linker if Raw is set.
	// With Raw it may be empty, which means the linker that Clang uses.
	Driver string
	// Clang compiles the runtime.
	Clang string
	// Args is the whole link line, with sources replaced by objects and response files expanded.
	Args []string
	// Raw says that Args is a linker's command line, not a compiler's.
	Raw bool
	// Translator deals with delivered modules. If it is nil, none is looked for.
	Translator Translator
	// Target is set if Driver is a compiler of the user's own, such as GCC. It returns clang's flags for the
	// same machine, beginning with --target, and for the same C library's headers.
	Target func() (machine, headers []string, err error)
}

// printRuntime asks for the path of the library that a link without Aegis needs.
const printRuntime = "--print-runtime"

// Link runs the job and returns the exit status of the link. The linker's own diagnostics go to
// standard error; err is for faults that nobody has reported yet.
func Link(job Job) (status int, err error) {
	if slices.Contains(job.Args, printRuntime) {
		return 0, printPlainRuntime(job)
	}
	plan, err := planLink(&job)
	if plan != nil && err == nil {
		err = plan.inputs.refuseCFI()
	}
	if err != nil {
		return 0, err
	}
	if plan != nil && len(plan.inputs.firmware) > 0 {
		if status, done, err := linkFirmware(job, plan); done || err != nil {
			return status, err
		}
	} else if plan != nil {
		if status, done, err := linkProtected(job, plan); done || err != nil {
			return status, err
		}
	}
	return run(job.Driver, job.Args)
}

// standIn runs link in the driver's place, with the driver's messages. An error or an interrupt leaves no output.
func (p *plan) standIn(job Job, link func() (int, error)) (int, error) {
	fmt.Fprint(os.Stderr, p.preamble)
	if _, err := os.Lstat(p.line.output); err != nil || isFile(p.line.output) { // and not a device or a folder
		proc.Temporary(p.line.output)
		defer proc.Keep(p.line.output)
	}
	status, err := link()
	if status != 0 && !job.Raw {
		fmt.Fprintf(os.Stderr, "%s: error: linker command failed with exit code %d (use -v to see invocation)\n",
			filepath.Base(job.Driver), status)
	}
	if status == 0 && err == nil {
		err = p.mendDependencyFile()
	}
	if err != nil && isFile(p.line.output) {
		os.Remove(p.line.output)
	}
	return status, err
}

func run(program string, args []string) (int, error) {
	args, err := proc.Shorten(args)
	if err != nil {
		return 0, err
	}
	return proc.Run(proc.Command(program, args...))
}

// boardFlags name a processor that the host's runtime would not suit, even where no flag names a target.
var boardFlags = []string{"-mcpu=cortex-m", "-mcpu=cortex-r", "-march=rv32", "-mabi=ilp32", "-marmelf", "-melf32lriscv", "-specs=n", "--specs=n", "--specs=picolibc"}

func printPlainRuntime(job Job) (err error) {
	flags := job.Args
	var headers []string
	if job.Target != nil {
		if flags, headers, err = job.Target(); err != nil {
			return err
		}
	}
	triple, _, _ := askDriver(job.Clang, append(targetFlags("", flags), "-x", "c", "-fsyntax-only", os.DevNull))
	p := plan{line: parseLine(job.Args)}
	p.inputs = scanInputs(p.line, nil)
	if firmware.IsBare(triple) || len(p.inputs.firmware) > 0 ||
		slices.ContainsFunc(job.Args, func(arg string) bool { return hasAnyPrefix(arg, boardFlags) && arg != "-marmelf_linux_eabi" }) {
		return errors.New("firmware needs a table that only Aegis's own link makes; link with aegis-cc or aegis-ld")
	}
	built, err := runtime.Build(runtime.Target{
		Clang:  job.Clang,
		Flags:  append(targetFlags(triple, flags), headers...),
		Shared: slices.Contains(job.Args, "-shared"),
	})
	if err == nil {
		_, err = fmt.Println(built.Plain)
	}
	return err
}
