// Package ldwrapper runs a link, adding what protected objects need: the runtime and the table
// of globals.
package ldwrapper

import (
	"errors"
	"os"
	"os/exec"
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
}

// Link runs the job and returns the exit status of the link. The linker's own diagnostics go to
// standard error; err is for faults that nobody has reported yet.
func Link(job Job) (status int, err error) {
	cmd := exec.Command(job.Driver, job.Args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	err = cmd.Run()
	var exit *exec.ExitError
	if errors.As(err, &exit) {
		return exit.ExitCode(), nil
	}
	return 0, err
}
