// Package ccwrapper stands in for clang. It splits a command line into steps, sends the C files that
// the policy matches through the toolchain, and hands the rest to clang and the link to ldwrapper.
package ccwrapper

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/mattn/go-shellwords"

	"aegis/internal/clangargs"
	"aegis/internal/proc"
	"aegis/internal/version"
	"aegis/policy"
	"aegis/toolchain"
)

// Role is the program that the wrapper acts as.
type Role string

// The roles.
const (
	CC  Role = "aegis-cc"
	CXX Role = "aegis-c++"
	LD  Role = "aegis-ld"
)

// Main runs one command line and returns the exit status. It does not return if clang alone can do the job.
func Main(role Role, args []string) int {
	defer proc.Cleanup()
	return exitStatus(role, run(role, args))
}

// exitStatus prints err, unless a child has done so, and returns the exit status for it.
func exitStatus(role Role, err error) int {
	var failed toolchain.Failed
	if err == nil {
		return 0
	} else if errors.As(err, &failed) {
		return int(failed)
	}
	fmt.Fprintf(os.Stderr, "%s: error: %v\n", role, err)
	return 1
}

// activeVariable is set for every child of the wrapper, and holds the clang that was chosen.
const activeVariable = "AEGIS_ACTIVE"

// invocation is one run of the wrapper.
type invocation struct {
	settings
	role     Role
	words    []string // for clang: response files are expanded, and the wrapper's own flags are gone
	line     clangargs.Line
	compiler toolchain.Clang // always the C driver
	driver   toolchain.Clang // clang or clang++, as the role says
	finder   policy.Finder

	profileFlags []string // what the profile added to words
}

func run(role Role, args []string) error {
	words, err := clangargs.Expand(args)
	if err != nil {
		return err
	}
	s, words, err := readSettings(words)
	switch {
	case err != nil:
		return err
	case s.help != "":
		printHelp(os.Stdout, role)
		return nil
	case s.version != "":
		fmt.Println(role, version.Number)
		return nil
	}
	v, err := newInvocation(role, s, words)
	if err != nil {
		return err
	}
	if role == LD && isRawLink(words) {
		return v.rawLink()
	}
	if outer := os.Getenv(activeVariable); outer != "" {
		return fmt.Errorf("%s runs Aegis again, which would never end; set AEGIS_CLANG to the real clang", outer)
	}
	if err := os.Setenv(activeVariable, v.driver.Path); err != nil {
		return err
	}
	return v.route()
}

func newInvocation(role Role, s settings, words []string) (*invocation, error) {
	if len(words) > 0 && words[0] == "-cc1" {
		return nil, errors.New("-cc1 would bypass protection; give the options of clang's driver")
	}
	compiler, err := toolchain.FindClang(s.clang)
	if err != nil {
		return nil, err
	}
	if compiler.Launcher, err = readLauncher(s.launcher); err != nil {
		return nil, err
	}
	v := &invocation{settings: s, role: role, words: words, compiler: compiler, driver: compiler}
	v.finder.Explicit = s.policy
	if role == CXX {
		var first []string
		v.driver, first = compiler.CXX()
		v.words = slices.Concat(first, words)
	}
	v.line = clangargs.Parse(v.words, role == CXX || slices.Contains(words, "--driver-mode=g++"))
	return v, v.line.CheckConfigs()
}

func readLauncher(command string) ([]string, error) {
	if strings.TrimSpace(command) == "" {
		return nil, nil
	}
	parser := shellwords.NewParser()
	words, err := parser.Parse(command)
	if err != nil || parser.Position >= 0 || len(words) == 0 {
		return nil, fmt.Errorf("the launcher %q is not a plain command with arguments", command)
	}
	paths := toolchain.Programs(words[0])
	if len(paths) == 0 {
		return nil, fmt.Errorf("cannot find the launcher %q; check AEGIS_LAUNCHER and --aegis-launcher", words[0])
	}
	words[0] = paths[0]
	return words, nil
}

// replaceWith makes this process clang, so that signals, streams and status are exactly clang's.
func replaceWith(c toolchain.Clang, args []string) error {
	if !proc.Fits(args) {
		return c.Run(args, nil) // Somebody has to remove the response file.
	}
	words := c.Command(args)
	return fmt.Errorf("cannot run %s: %w", words[0], syscall.Exec(words[0], words, os.Environ()))
}
