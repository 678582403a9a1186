// Package cli is the aegis command: one table of subcommands, from which help and completion are made.
package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/pflag"

	"aegis/internal/proc"
	"aegis/internal/suggest"
	"aegis/internal/version"
	"aegis/policy"
	"aegis/toolchain"
)

// action runs a command on its operands.
type action func(operands []string) error

type command struct {
	name, operands string
	least, most    int // operands; most is -1 for any number
	summary        string
	setup          func(flags *pflag.FlagSet) action // declares the flags
}

func commands() []command {
	return []command{
		{"init", "[DIR]", 0, 1, "write a starter aegis.yaml from a tree or its compile_commands.json", setupInit},
		{"explain", "FILE... [-- CLANG-FLAGS]", 1, -1, "say whether a file is protected, and which policy and line decided", setupExplain},
		{"suggest", "[DIR]", 0, 1, "print entries that the policy could have, with the evidence for each", setupSuggest},
		{"report", "BINARY", 1, 1, "list what is protected in a program, library or object, and what is not", setupReport},
		{"triage", "LOG...", 1, -1, "group the reports in logs by cause, with counts, source lines and callers", setupTriage},
		{"doctor", "", 0, 0, "check the toolchain by building and running a program", setupDoctor},
		{"profiles", "[NAME]", 0, 1, "list the cross profiles, or show one in full", setupProfiles},
		{"svd", "FILE.svd", 1, 1, "print a device's peripherals as physical_memory for aegis.yaml", plain(importSVD)},
		{"decode", "IMAGE [SITE...]", 1, -1, "turn the site numbers of compact firmware, or a log of them, into places", plain(decodeSites)},
		{"c2m", "FILE.c [-- CLANG-FLAGS]", 1, -1, "translate C to an MSWASM module", setupC2M},
		{"verify", "MODULE...", 1, -1, "validate modules, and list what they could do outside the checks", setupVerify},
		{"dump", "MODULE", 1, 1, "print a module as text", plain(dump)},
		{"m2c", "MODULE", 1, 1, "translate a module to Checked C", setupM2C},
		{"schema", "", 0, 0, "print the JSON Schema of aegis.yaml", plain(printer(policy.Schema))},
		{"completion", "bash|zsh|fish", 1, 1, "print a shell's completion script", plain(completion)},
		{"version", "", 0, 0, "print the version", plain(printer("aegis " + version.Number + "\n"))},
	}
}

// plain sets up a command that has no flags.
func plain(run action) func(*pflag.FlagSet) action {
	return func(*pflag.FlagSet) action { return run }
}

func printer(text string) action {
	return func([]string) error {
		_, err := io.WriteString(os.Stdout, text)
		return err
	}
}

// usageError is a mistake in the command line, as against a failure of what it asked for.
type usageError struct{ error }

// Main runs the command line and returns the exit status: 0, 1 for a failure, or 2 for a bad command line.
func Main(args []string) int {
	defer proc.Cleanup()
	err := run(args)
	var failed toolchain.Failed
	if err == nil {
		return 0
	} else if errors.As(err, &failed) {
		return int(failed)
	}
	fmt.Fprintf(os.Stderr, "aegis: error: %v\n", err)
	if errors.As(err, new(usageError)) {
		return 2
	}
	return 1
}

func run(args []string) error {
	if len(args) == 0 {
		printOverview(os.Stderr)
		return toolchain.Failed(2)
	}
	name, args := args[0], args[1:]
	switch name {
	case "--version":
		name = "version"
	case "help", "--help", "-h":
		if len(args) == 0 {
			printOverview(os.Stdout)
			return nil
		}
		name, args = args[0], []string{"--help"}
	}
	var names []string
	for _, c := range commands() {
		if c.name == name {
			return c.run(args)
		}
		names = append(names, c.name)
	}
	return usageError{fmt.Errorf("unknown command %q; %s", name, suggest.Hint(name, names))}
}

func (c command) flags() (*pflag.FlagSet, action) {
	flags := pflag.NewFlagSet(c.name, pflag.ContinueOnError)
	flags.SortFlags = false
	run := c.setup(flags)
	flags.BoolP("help", "h", false, "print this text")
	return flags, run
}

func (c command) run(args []string) error {
	const switchValues = "[=true|false]" // true of every switch, and of no use to a reader
	flags, run := c.flags()
	usage := strings.TrimSpace("aegis " + c.name + " [OPTIONS] " + c.operands)
	if err := flags.Parse(args); err != nil {
		return usageError{fmt.Errorf("%w; see `aegis %s --help`", err, c.name)}
	}
	if flags.Changed("help") {
		options := strings.ReplaceAll(flags.FlagUsagesWrapped(100), switchValues, strings.Repeat(" ", len(switchValues)))
		fmt.Printf("Usage: %s\n\n%s%s.\n\n%s", usage, strings.ToUpper(c.summary[:1]), c.summary[1:], options)
		return nil
	}
	if n := flags.NArg(); n < c.least || c.most >= 0 && n > c.most {
		return usageError{fmt.Errorf("usage: %s", usage)}
	}
	return run(flags.Args())
}

func printOverview(w io.Writer) {
	fmt.Fprint(w, `Usage: aegis COMMAND [OPTIONS]

Aegis adds bounds checks to the C files that you choose. To start:

  aegis init           # choose files in aegis.yaml
  make CC=aegis-cc     # build as usual
  aegis report ./app   # see what is protected

Commands:
`)
	for _, c := range commands() {
		fmt.Fprintf(w, "  %-11s %s\n", c.name, c.summary)
	}
	fmt.Fprint(w, "\n`aegis COMMAND --help` describes a command, and `aegis-cc --aegis-help` the compiler's options.\n")
}

// finderFlag declares --policy, and returns a finder that obeys it.
func finderFlag(flags *pflag.FlagSet) *policy.Finder {
	finder := new(policy.Finder)
	flags.StringVar(&finder.Explicit, "policy", os.Getenv("AEGIS_POLICY"), "use the policy in `FILE` and search for no other")
	return finder
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
