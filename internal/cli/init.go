package cli

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"aegis/internal/textfile"
	"aegis/policy"
)

const databaseName = "compile_commands.json"

const starter = `# Which C files aegis-cc protects. Patterns are relative to this folder, and ** crosses folders.
# Files that read untrusted input gain the most. Those that do not match go to clang unchanged.
version: 1

protect:
%s
# exclude:
#   - "third_party/**"

# What follows a violation: abort (the default), trap, or log to report it and go on.
# on_violation: log
`

func setupInit(flags *pflag.FlagSet) action {
	from := flags.String("from", "", "list the C files in the compilation database `FILE` (default: "+databaseName+" in DIR or DIR/build, if there is one)")
	force := flags.Bool("force", false, "replace an existing policy")
	onlyPrint := flags.Bool("print", false, "print the policy and write no file")
	return func(operands []string) error {
		dir := "."
		if len(operands) > 0 {
			dir = operands[0]
		}
		path := filepath.Join(dir, policy.FileName)
		if _, err := os.Lstat(path); err == nil && !*force && !*onlyPrint {
			return fmt.Errorf("%s exists; --force replaces it, and --print shows what would be written", path)
		}
		counts, origin, err := starterPatterns(dir, *from)
		if err != nil {
			return err
		} else if len(counts) == 0 {
			return fmt.Errorf("found no C file in %s", origin)
		}
		var list strings.Builder
		total := 0
		for _, pattern := range slices.Sorted(maps.Keys(counts)) {
			fmt.Fprintf(&list, "  - %q  # %s\n", pattern, plural(counts[pattern], "file"))
			total += counts[pattern]
		}
		text := fmt.Appendf(nil, starter, &list)
		if *onlyPrint {
			return writeOutput("-", text)
		}
		if err := writeOutput(path, text); err != nil {
			return err
		}
		fmt.Printf("Wrote %s, which protects the %s in %s.\nEdit it to choose fewer, then rebuild from clean with CC=aegis-cc.\n",
			path, plural(total, "C file"), origin)
		return nil
	}
}

// starterPatterns returns patterns with the number of files that each stands for, and where they were found.
func starterPatterns(dir, database string) (counts map[string]int, origin string, err error) {
	if _, err := os.ReadDir(dir); err != nil {
		return nil, "", err
	}
	for _, usual := range []string{filepath.Join(dir, databaseName), filepath.Join(dir, "build", databaseName)} {
		if _, err := os.Stat(usual); err == nil && database == "" {
			database = usual
		}
	}
	counts = map[string]int{}
	if database == "" {
		for _, file := range policy.CFiles(dir) {
			if top, _, nested := strings.Cut(file, "/"); nested {
				counts[policy.Literal(top)+"/**/*.c"]++
			} else {
				counts["*.c"]++
			}
		}
		return counts, "the tree", nil
	}
	built, err := readDatabase(database, dir)
	partial := map[string]bool{} // folders that hold C files which are not built
	for _, file := range policy.CFiles(dir) {
		if !built[file] {
			partial[filepath.Dir(file)] = true
		}
	}
	for file := range built {
		if folder := filepath.Dir(file); partial[folder] || !filepath.IsLocal(file) {
			counts[policy.Literal(file)]++
		} else {
			counts[filepath.Join(policy.Literal(folder), "*.c")]++
		}
	}
	return counts, database, err
}

// readDatabase returns the C files that a compilation database compiles, as paths from dir.
func readDatabase(path, dir string) (map[string]bool, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var entries []struct{ Directory, File string }
	if err := json.Unmarshal([]byte(textfile.Decode(data)), &entries); err != nil {
		return nil, fmt.Errorf("%s is not a compilation database, a JSON list of entries with directory and file: %w", path, err)
	}
	files := map[string]bool{}
	for _, entry := range entries {
		file := entry.File
		for _, base := range []string{entry.Directory, filepath.Dir(path)} {
			if !filepath.IsAbs(file) {
				file = filepath.Join(base, file)
			}
		}
		if relative, err := filepath.Rel(resolved(dir), resolved(file)); err == nil && filepath.Ext(file) == ".c" {
			files[relative] = true
		}
	}
	return files, nil
}

// resolved makes path absolute and, if it exists, free of links.
func resolved(path string) string {
	path, _ = filepath.Abs(path)
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return path
}
