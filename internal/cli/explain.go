package cli

import (
	"fmt"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	ccwrapper "aegis/cc-wrapper"
	"aegis/internal/clangargs"
	"aegis/internal/inner"
	"aegis/internal/report"
	"aegis/policy"
)

func setupExplain(flags *pflag.FlagSet) action {
	finder := finderFlag(flags)
	return func(files []string) error {
		var clangFlags []string
		if dash := flags.ArgsLenAtDash(); dash > 0 && dash < len(files) && strings.HasPrefix(files[dash], "-") {
			files, clangFlags = files[:dash], files[dash:]
		}
		if finder.Explicit != "" {
			clangFlags = append([]string{"--aegis-policy=" + finder.Explicit}, clangFlags...)
		}
		e := explainer{finder: finder, flags: clangFlags, graphs: map[*policy.Policy]*report.IncludeGraph{}}
		for _, file := range files {
			if err := e.explain(file); err != nil {
				return err
			}
		}
		return nil
	}
}

type explainer struct {
	finder *policy.Finder
	flags  []string // clang's
	graphs map[*policy.Policy]*report.IncludeGraph
}

func (e explainer) explain(file string) error {
	d, err := ccwrapper.Decide(e.finder, file, filepath.Ext(file) == ".i")
	if err != nil {
		return err
	}
	line := clangargs.Parse(slices.Concat(e.flags, []string{"--", file}), slices.Contains(e.flags, "--driver-mode=g++"))
	input := line.Args[len(line.Args)-1]
	var refusal, obstacle error
	if file != "-" && input.IsSource() {
		refusal, obstacle = ccwrapper.Check(file, e.flags)
	}
	switch {
	case refusal != nil:
		fmt.Printf("%s: refused\n  %v\n", file, refusal)
		return nil
	case input.Kind == clangargs.C, file == "-" && input.Language == "":
		explainDecision(file, d)
		e.explainShadowing(file, d)
		err = e.explainIncluders(file, d)
	default:
		fmt.Printf("%s: not protected\n  only C sources (.c and .i) are; a header's code is protected in each protected file that includes it\n", file)
	}
	if obstacle != nil {
		fmt.Printf("  it cannot be compiled here: %v\n", obstacle)
	}
	return err
}

// explainShadowing points out that a nearer policy leaves out what the working directory's would protect.
func (e explainer) explainShadowing(file string, d policy.Decision) {
	outer, _ := e.finder.Default() // A broken one does not apply to this file.
	if outer == nil || d.Protected || d.Policy == nil || outer.Path == d.Policy.Path {
		return
	}
	path, _ := filepath.Abs(file)
	if relative, err := filepath.Rel(outer.Dir(), path); err == nil && filepath.IsLocal(relative) && outer.Decide(relative).Protected {
		fmt.Printf("  %s would protect it, but only the nearest policy counts; `aegis report --require` fails for that\n", outer.Path)
	}
}

// explainIncluders names the sources in which the file's code is treated otherwise than on its own.
func (e explainer) explainIncluders(file string, d policy.Decision) error {
	if d.Policy == nil || file == "-" {
		return nil
	}
	if e.graphs[d.Policy] == nil {
		e.graphs[d.Policy] = report.NewIncludeGraph(d.Policy)
	}
	includers := map[string][]string{} // by what is said of them
	for _, includer := range e.graphs[d.Policy].Includers(d.Path) {
		other, err := ccwrapper.Decide(e.finder, filepath.Join(d.Policy.Dir(), includer), false)
		if err != nil {
			return err
		}
		remark := ""
		switch protected := other.Protected && clangargs.KindOf(includer) == clangargs.C; {
		case protected && !d.Protected:
			remark = "but its code is protected where it is included by"
		case !protected && d.Protected:
			remark = "but not where a legacy file includes it, which the build refuses unless that file is excluded:"
		case protected && report.Shortfall(other.Settings, d.Settings) != "":
			remark = "but the build refuses where it is included, with weaker settings, by"
		default:
			continue
		}
		includers[remark] = append(includers[remark], includer)
	}
	for _, remark := range slices.Sorted(maps.Keys(includers)) {
		fmt.Printf("  %s %s\n", remark, strings.Join(includers[remark], ", "))
	}
	return nil
}

func explainDecision(file string, d policy.Decision) {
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
		if d.Accesses == "writes" {
			fmt.Println("  accesses: writes, so reads are not checked")
		}
		for _, e := range d.Exempt {
			fmt.Printf("  a function named %s is exempt: %s\n", e.Function, e.Reason)
		}
		for _, e := range d.ExemptPlaces {
			fmt.Printf("  the policy exempts %v: %s\n", e, e.Reason)
		}
		for _, line := range inner.Record(d.Settings).Lines() {
			fmt.Printf("  %s\n", line)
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
