// Package toolchain finds and runs clang, and joins the stages that protect a C file:
// clang, llvmir, c2m, m2c, and clang again.
package toolchain

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"

	"aegis/internal/locate"
	"aegis/internal/proc"
)

// Clang is a compiler to drive.
type Clang struct {
	Path     string
	Launcher []string // a command such as ccache to put before it, for compiles only
}

// Failed is the exit status of a program that has already said what was wrong.
type Failed int

func (f Failed) Error() string { return "exit status " + strconv.Itoa(int(f)) }

// FindClang returns the clang that name stands for, or with an empty name the first supported one on
// PATH. It runs nothing, because every legacy compile waits for it.
func FindClang(name string) (Clang, error) {
	path, err := locate.Clang(name)
	return Clang{Path: path}, err
}

// Programs returns every executable that name could mean, in the order of PATH, but for Aegis's own
// wrappers, which may be linked under any name.
func Programs(name string) []string { return slices.Collect(locate.Programs(name)) }

// Version returns clang's major version, or an error if it is not supported.
func (c Clang) Version() (int, error) {
	version := locate.InstalledVersion(c.Path)
	if version == 0 {
		cmd := exec.Command(c.Path, "--version")
		cmd.Stderr = os.Stderr
		out, err := cmd.Output()
		_, number, found := bytes.Cut(out, []byte("clang version "))
		if err != nil || !found {
			return 0, fmt.Errorf("%s does not answer --version as clang does; %s", c.Path, locate.ClangAdvice)
		}
		version = locate.MajorVersion(string(number))
	}
	if err := locate.CheckVersion(c.Path, version); err != nil {
		return 0, err
	}
	return version, nil
}

// CXX returns the C++ driver of the same installation, and the arguments that must come first.
func (c Clang) CXX() (Clang, []string) {
	var first []string
	c.Path, first = locate.CXX(c.Path)
	return c, first
}

// Direct returns the same clang with no launcher.
func (c Clang) Direct() Clang { return Clang{Path: c.Path} }

// Command returns the words that run clang with args.
func (c Clang) Command(args []string) []string {
	return slices.Concat(c.Launcher, []string{c.Path}, args)
}

// Run runs clang with this process's standard streams, but for input if that is not nil.
func (c Clang) Run(args []string, input []byte) error {
	args, err := proc.Shorten(args)
	if err != nil {
		return err
	}
	words := c.Command(args)
	cmd := proc.Command(words[0], words[1:]...)
	if input != nil {
		cmd.Stdin = bytes.NewReader(input)
	}
	status, err := proc.Run(cmd)
	if err == nil && status != 0 {
		return Failed(status)
	}
	return err
}
