// Package ccwrapper stands in for clang. It splits a command line into steps, sends the C files that
// the policy matches through the toolchain, and hands the rest to clang and the link to ldwrapper.
package ccwrapper

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/mattn/go-shellwords"

	"aegis/internal/clangargs"
	"aegis/internal/proc"
	"aegis/internal/version"
	ldwrapper "aegis/ld-wrapper"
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
	driver   toolchain.Clang // clang or the legacy compiler, for C or C++ as the role says
	finder   policy.Finder

	profileFlags []string // what the profile added to words

	legacyOptions []string    // those in the legacy compiler's command
	translated    *invocation // the result of forClang
	gcc           *invocation // in that result, the invocation that it was made from, if that drives GCC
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
	if len(words) > 0 && isCompiler(words[0]) {
		s.legacyCC, words = "'"+strings.ReplaceAll(words[0], "'", `'\''`)+"'", words[1:]
	}
	v, err := newInvocation(role, s, words)
	if err != nil {
		return err
	}
	if role == LD && isRawLink(words) && !slices.Contains(words, "--print-runtime") {
		return v.link(ldwrapper.Job{Args: words, Raw: true})
	}
	if outer := os.Getenv(activeVariable); outer != "" {
		return fmt.Errorf("%s runs Aegis again, which would never end; set AEGIS_CLANG to the real clang, and any AEGIS_LEGACY_CC to the real compiler", outer)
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
	if strings.TrimSpace(s.launcher) != "" {
		if compiler.Launcher, err = readCommand(s.launcher, "launcher", "AEGIS_LAUNCHER and --aegis-launcher"); err != nil {
			return nil, err
		}
	}
	v := &invocation{settings: s, role: role, words: words, compiler: compiler, driver: compiler}
	v.finder.Explicit = s.policy
	isCXX := role == CXX || slices.Contains(words, "--driver-mode=g++")
	if s.legacyCC != "" {
		if err := v.useLegacyCC(); err != nil {
			return nil, err
		}
		v.words, isCXX = slices.Concat(v.legacyOptions, words), strings.Contains(filepath.Base(v.driver.Path), "++")
	} else if role == CXX {
		var first []string
		v.driver, first = compiler.CXX()
		v.words = slices.Concat(first, words)
	}
	v.line = clangargs.Parse(v.words, isCXX)
	return v, v.line.CheckConfigs()
}

// readCommand splits the command that some settings give, and finds its program.
func readCommand(command, what, settings string) ([]string, error) {
	parser := shellwords.NewParser()
	words, err := parser.Parse(command)
	if err != nil || parser.Position >= 0 || len(words) == 0 {
		return nil, fmt.Errorf("the %s %q is not a plain command with arguments", what, command)
	}
	paths := toolchain.Programs(words[0])
	if len(paths) == 0 {
		return nil, fmt.Errorf("cannot find the %s %q; check %s", what, words[0], settings)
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
