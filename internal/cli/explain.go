package cli

import (
	"fmt"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"

	ccwrapper "aegis/cc-wrapper"
	"aegis/internal/clangargs"
	"aegis/policy"
)

func setupExplain(flags *pflag.FlagSet) action {
	finder := finderFlag(flags)
	return func(files []string) error {
		for _, file := range files {
			d, err := ccwrapper.Decide(finder, file, filepath.Ext(file) == ".i")
			if err != nil {
				return err
			}
			explain(file, d)
		}
		return nil
	}
}

func explain(file string, d policy.Decision) {
	if file != "-" && clangargs.KindOf(file) != clangargs.C {
		fmt.Printf("%s: not protected\n  only C sources (.c and .i) are; a header's code is protected in each protected file that includes it\n", file)
		return
	}
	if d.Protected {
		fmt.Printf("%s: protected (safety: %s, on_violation: %s)\n", file, d.Safety, d.OnViolation)
	} else {
		fmt.Printf("%s: not protected\n", file)
	}
	cite := func(verb string, p *policy.Pattern) {
		fmt.Printf("  %s:%d: %s %q matches %s\n", d.Policy.Path, p.Line, verb, p.Text, d.Path)
	}
	switch {
	case d.Policy == nil:
		fmt.Printf("  there is no %s above the file or the working directory, so every C file is protected\n", policy.FileName)
	case file == "-":
		fmt.Printf("  %s: standard input has no path for a pattern to match\n", d.Policy.Path)
	case d.Protect == nil:
		fmt.Printf("  %s: no pattern under protect matches %s\n", d.Policy.Path, d.Path)
		explainNearMisses(d)
	default:
		cite("protect", d.Protect)
	}
	if d.Exclude != nil {
		cite("exclude", d.Exclude)
	}
	for _, p := range d.Overrides {
		cite("override", p)
	}
	if d.Protected {
		for _, e := range d.Exempt {
			fmt.Printf("  a function named %s is exempt: %s\n", e.Function, e.Reason)
		}
	}
	if _, err := os.Stat(file); err != nil && file != "-" {
		fmt.Println("  the file does not exist")
	}
}

// misreadings are what people take a pattern to mean, each with the glob that does mean it.
var misreadings = []struct {
	meant  func(text string) string
	reason string
}{
	{func(text string) string { return strings.TrimLeft(text, "/") }, "a leading / is the root of the file system"},
	{func(text string) string { return path.Join(path.Dir(text), "**", path.Base(text)) }, "only ** crosses folders"},
	{func(text string) string { return "**/" + text }, "a pattern starts at the policy's folder"},
}

func explainNearMisses(d policy.Decision) {
	for _, p := range d.Policy.Protect {
		for _, m := range misreadings {
			if meant, err := policy.NewPattern(m.meant(p.Text)); err == nil && meant.Match(d.Policy.Dir(), d.Path) {
				fmt.Printf("  %s:%d: %q would match, but %q does not: %s\n", d.Policy.Path, p.Line, meant.Text, p.Text, m.reason)
				break
			}
		}
	}
}
