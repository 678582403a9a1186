package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/pflag"

	"aegis/internal/firmware"
	"aegis/internal/record"
	"aegis/internal/report"
	"aegis/policy"
	"aegis/toolchain"
)

func setupReport(flags *pflag.FlagSet) action {
	o := report.Options{Finder: finderFlag(flags)}
	asJSON := flags.Bool("json", false, "print JSON")
	flags.BoolVar(&o.Require, "require", false, "fail if the binary enforces less than the policy asks, or if nothing is protected")
	required := flags.StringArray("require-file", nil, "as --require, and fail too unless every C file that matches `GLOB` is in the binary, protected")
	return func(operands []string) error {
		for _, glob := range *required {
			pattern, err := policy.NewPattern(glob)
			if err != nil {
				return usageError{err}
			}
			o.Require, o.Required = true, append(o.Required, pattern)
		}
		r, err := report.Read(operands[0], o)
		if err != nil {
			return err
		}
		if r.Costs = firmware.Costs(operands[0]); *asJSON {
			encoder := json.NewEncoder(os.Stdout)
			encoder.SetIndent("", "  ")
			err = encoder.Encode(r)
		} else {
			printReport(r)
		}
		if err == nil && o.Require && len(r.Problems) > 0 {
			fmt.Fprintf(os.Stderr, "aegis: error: %s\n", strings.Join(r.Problems, "\naegis: error: "))
			return toolchain.Failed(1)
		}
		return err
	}
}

func printReport(r *report.Report) {
	fmt.Printf("%s: %s\n", r.Binary, plural(len(r.Files), "protected file"))
	var indirect []string
	for _, f := range r.Files {
		if printFile(f); f.IndirectCalls {
			indirect = append(indirect, nameOf(f))
		}
	}
	section("What protection costs, in bytes", r.Costs, firmware.Cost.String)
	section("Bounds of memory", r.Memory, func(m record.Memory) string {
		return strings.TrimSpace(fmt.Sprintf("%-14s %-8s %s", m.Kind, m.Bounds, m.Detail))
	})
	section("Legacy functions that get pointers from protected code", r.Callees, func(c report.Callee) string {
		return fmt.Sprintf("%s, from %s%s", c.Function, strings.Join(c.Callers, ", "), guards[c.Guard])
	})
	same := func(text string) string { return text }
	section("Files that also hand pointers to calls through function pointers", indirect, same)
	section("Notes from the link", r.Warnings, same)
	section("Should be protected", r.Missing, func(m report.Missing) string { return m.File + ": " + m.Reason })
	section("Patterns that match no C file", r.Unmatched, func(p report.Pattern) string {
		return fmt.Sprintf("%s:%d: %s %s", p.Policy, p.Line, p.Key, p.Quoted())
	})
	section("Entries that have no effect here", r.Unused, func(f report.Function) string {
		return fmt.Sprintf("%s: %s %s: %s", f.Policy, f.Key, f.Function, f.Reason)
	})
	section("Notes", r.Notes, same)
	if len(r.Problems) > 0 {
		fmt.Printf("\n--require fails, for %s.\n", plural(len(r.Problems), "reason"))
	}
}

var guards = map[string]string{"wrapper": " (through your wrapper)", "bounds": " (with declared bounds)"}

func section[T any](title string, items []T, line func(T) string) {
	if len(items) > 0 {
		fmt.Printf("\n%s:\n", title)
	}
	for _, item := range items {
		fmt.Printf("  %s\n", line(item))
	}
}

func nameOf(f report.File) string { return cmp.Or(f.Note["path"], f.Source) }

var actions = map[string]string{"log": " (a violation is reported, but not stopped)"}

func printFile(f report.File) {
	fmt.Printf("\n%s (%s, %s)\n", nameOf(f), f.Safety, plural(len(f.Functions), "function"))
	printWrapped(f.Functions)
	fmt.Printf("  on_violation: %s%s\n", f.OnViolation, actions[f.OnViolation])
	if f.Accesses == "writes" {
		fmt.Println("  accesses: writes; reads are not checked")
	}
	for _, included := range f.Includes {
		fmt.Printf("  includes: %s\n", cmp.Or(included.Path, included.Source))
	}
	for _, line := range f.Inner.Lines() {
		fmt.Printf("  %s\n", line)
	}
	for _, a := range f.Allocators {
		fmt.Printf("  allocator: %s\n", a.Function)
	}
	for _, b := range f.Bounds {
		if b.Argument == 0 {
			fmt.Printf("  bounds: the result of %s\n", b.Function)
		} else {
			fmt.Printf("  bounds: argument %d of %s\n", b.Argument, b.Function)
		}
	}
	for _, u := range f.Unchecked {
		fmt.Printf("  unchecked: %s\n", describe(u))
	}
}

func describe(u record.Unchecked) string {
	text := u.Kind
	if u.Only != (record.Only{}) {
		text += " " + cmp.Or(u.Only.Access, "access")
	}
	if u.Function != "" {
		text += " in " + u.Function
	}
	if u.File != "" {
		text += fmt.Sprintf(" at %s:%d", u.File, u.Line)
	}
	if u.Only.Marked {
		text += ", marked in the source"
	}
	if u.Detail != "" {
		text += ": " + u.Detail
	}
	return text
}

func printWrapped(words []string) {
	const width = 100
	line := " "
	for i, word := range words {
		line += " " + word
		if i == len(words)-1 || len(line)+1+len(words[i+1]) > width {
			fmt.Println(line)
			line = " "
		}
	}
}
