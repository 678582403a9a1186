// Bench builds each workload with clang, aegis-cc and AddressSanitizer, runs the builds in turn,
// checks that their outputs agree, and prints ratios against clang. `make bench` runs it.
package main

import (
	"embed"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"aegis/tests/support/workload"
)

//go:embed programs
var programs embed.FS

// A benchmark is one program with its arguments.
type benchmark struct {
	group   string // of programs that spend their time alike
	name    string
	source  workload.Workload // its library, and its program unless that is in programs/
	program string
	args    []string
}

var benchmarks = []benchmark{
	{group: "loops", name: "matrices", program: "matrices", args: []string{"40"}},
	{group: "loops", name: "sequences", program: "sequences", args: []string{"8"}},
	{group: "loops", name: "lookup", program: "lookup", args: []string{"6"}},
	{group: "codecs", name: "zlib", source: workload.Zlib, program: "compression", args: []string{"3"}},
	{group: "codecs", name: "stb_image", source: workload.StbImage, program: "images", args: []string{"12"}},
	{group: "codecs", name: "xxHash", source: workload.XXHash, program: "hashes", args: []string{"60"}},
	{group: "pointer-heavy", name: "Duktape", source: workload.Duktape, program: "scripts", args: []string{"6"}},
	{group: "pointer-heavy", name: "trees", program: "trees", args: []string{"10"}},
	{group: "pointer-heavy", name: "expressions", program: "expressions", args: []string{"4000"}},
	{group: "allocation", name: "churn", program: "churn", args: []string{"15"}},
	{group: "allocation", name: "churn, 2 threads", program: "churn", args: []string{"8", "2"}},
}

// A variant is one way to build. The first is the baseline.
type variant struct {
	name   string
	policy string // for aegis-cc; "" builds with clang
	flags  []string
	// observed loads an empty protected library into the program, which then has its allocator observed.
	observed bool
}

var variants = []variant{
	{name: "clang"},
	{name: "Aegis", policy: "version: 1\nprotect: ['**/*.c']\n"},
	{name: "temporal", policy: "version: 1\nprotect: ['**/*.c']\nsafety: temporal\n"},
	{name: "writes", policy: "version: 1\nprotect: ['**/*.c']\naccesses: writes\n"},
	{name: "ASan", flags: []string{"-fsanitize=address"}},
	// Only an empty file is protected, so this is legacy code on our allocator.
	{name: "allocator", policy: "version: 1\nprotect: ['empty.c']\n"},
	{name: "observed", observed: true},
}

var (
	bin     = flag.String("bin", "bin", "the folder with aegis-cc")
	clang   = flag.String("clang", "clang-19", "the clang to compare with and to drive")
	dir     = flag.String("dir", "build/bench", "where to build")
	level   = flag.String("level", "-O2", "the optimisation level")
	rounds  = flag.Int("rounds", 9, "how often to run each build; the median of the rounds' ratios counts")
	only    = flag.String("only", "", "a regular expression for the workloads or groups to run")
	builds  = flag.String("builds", "Aegis|temporal|writes|ASan|allocator", "a regular expression for the builds to compare with clang's; there is also one called observed")
	preload = flag.String("preload", "", "an allocator's library, such as libjemalloc.so.2, for the builds that clang links")
	svgPath = flag.String("chart", "", "write a chart of the times to this SVG file")
)

func main() {
	log.SetFlags(0)
	flag.Parse()
	if err := run(); err != nil {
		log.Fatal("bench: ", err)
	}
}

func run() error {
	if *rounds < 1 {
		return fmt.Errorf("-rounds must be at least 1")
	}
	wanted, err := regexp.Compile(*only)
	if err != nil {
		return err
	}
	compared, err := regexp.Compile(*builds)
	if err != nil {
		return err
	}
	for _, path := range []*string{bin, dir} {
		if *path, err = filepath.Abs(*path); err != nil {
			return err
		}
	}
	t := table{variants: append(variants[:1:1], slices.DeleteFunc(variants[1:], func(v variant) bool { return !compared.MatchString(v.name) })...)}
	for _, b := range benchmarks {
		if !wanted.MatchString(b.name) && !wanted.MatchString(b.group) {
			continue
		}
		fmt.Fprintln(os.Stderr, "measuring", b.name)
		costs, err := b.measure(t.variants)
		if err != nil {
			return fmt.Errorf("%s: %w", b.name, err)
		}
		t.rows = append(t.rows, row{b.group, b.name, costs})
	}
	if len(t.rows) == 0 {
		return fmt.Errorf("no workload matches %q", *only)
	}
	fmt.Print(t.markdown())
	if *svgPath == "" {
		return nil
	}
	return os.WriteFile(*svgPath, []byte(t.chart()), 0o666)
}
