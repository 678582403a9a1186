package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/pflag"

	"aegis/internal/report"
	"aegis/policy"
	"aegis/toolchain"
)

func setupReport(flags *pflag.FlagSet) action {
	o := report.Options{Finder: finderFlag(flags)}
	asJSON := flags.Bool("json", false, "print JSON")
	flags.BoolVar(&o.Require, "require", false,
		"fail if a file that the policy protects is in the binary without protection, if a protect pattern matches no file, or if nothing is protected")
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
		if *asJSON {
			encoder := json.NewEncoder(os.Stdout)
			encoder.SetIndent("", "  ")
			err = encoder.Encode(r)
		} else {
			printReport(r)
		}
		if problems := r.Problems(); err == nil && o.Require && len(problems) > 0 {
			fmt.Fprintf(os.Stderr, "aegis: error: %s\n", strings.Join(problems, "\naegis: error: "))
			return toolchain.Failed(1)
		}
		return err
	}
}

func printReport(r *report.Report) {
	fmt.Printf("%s: %s\n", r.Binary, plural(len(r.Files), "protected file"))
	for _, f := range r.Files {
		fmt.Printf("\n%s (%s, %s)\n", cmp.Or(f.Note["path"], f.Source), f.Safety, plural(len(f.Functions), "function"))
		printWrapped(f.Functions)
		for _, u := range f.Unchecked {
			fmt.Printf("  unchecked: %s\n", describe(u))
		}
	}
	section := func(title string, count int) {
		if count > 0 {
			fmt.Printf("\n%s:\n", title)
		}
	}
	section("Notes from the link", len(r.Warnings))
	for _, warning := range r.Warnings {
		fmt.Printf("  %s\n", warning)
	}
	section("Should be protected", len(r.Missing))
	for _, m := range r.Missing {
		fmt.Printf("  %s: %s\n", m.File, m.Reason)
	}
	section("Patterns that match no C file", len(r.Unmatched))
	for _, p := range r.Unmatched {
		fmt.Printf("  %s:%d: %s %q\n", r.Policy, p.Line, p.Key, p.Pattern)
	}
}

func describe(u report.Unchecked) string {
	text := u.Kind
	if u.Function != "" {
		text += " in " + u.Function
	}
	if u.File != "" {
		text += fmt.Sprintf(" at %s:%d", u.File, u.Line)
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
