// Package guides runs the commands of docs/guides.
package guides

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"aegis/tests/support/testenv"
)

// A step is a line that begins with "$ " in a console block. Its output must hold each line that follows.
// It must fail if one of those is a message of Aegis's, and succeed otherwise.
type step struct {
	command string
	shown   []string
}

func stepsOf(guide string) (steps []step) {
	for _, block := range regexp.MustCompile("(?s)```console\n(.*?)```").FindAllStringSubmatch(guide, -1) {
		for line := range strings.Lines(block[1]) {
			if command, is := strings.CutPrefix(line, "$ "); is {
				steps = append(steps, step{command: strings.TrimSpace(command)})
			} else {
				steps[len(steps)-1].shown = append(steps[len(steps)-1].shown, strings.TrimSpace(line))
			}
		}
	}
	return steps
}

func TestGuides(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(testenv.Root(), "docs/guides/*.md"))
	if len(paths) == 0 {
		t.Fatal("found no guides")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			guide, err := os.ReadFile(path)
			steps := stepsOf(string(guide))
			if err != nil || len(steps) == 0 {
				t.Fatalf("found no commands: %v", err)
			}
			script := "exec 2>&1; ulimit -c 0; unset MAKEFLAGS MAKELEVEL\n"
			for _, s := range steps {
				script += fmt.Sprintf("%s\nprintf '\\1%%d\\2' $?\n", s.command)
			}
			shell := exec.CommandContext(t.Context(), "bash", "-c", script)
			shell.Dir = t.TempDir()
			shell.Env = append(os.Environ(), "AEGIS="+testenv.Root(), "AEGIS_CLANG="+testenv.Clang(t), "PATH="+testenv.Bin(t)+":"+os.Getenv("PATH"))
			output, err := shell.Output()
			results := strings.Split(string(output), "\x02")
			if err != nil || len(results) != len(steps)+1 {
				t.Fatalf("%v:\n%s", err, output)
			}
			for i, s := range steps {
				text, status, _ := strings.Cut(results[i], "\x01")
				mustFail := slices.ContainsFunc(s.shown, func(line string) bool { return strings.HasPrefix(line, "aegis: ") })
				if (status != "0") != mustFail || slices.ContainsFunc(s.shown, func(line string) bool { return !strings.Contains(text, line) }) {
					t.Errorf("%s ends with status %s and\n%s\nbut the guide shows %q", s.command, status, text, s.shown)
				}
			}
		})
	}
}

// TestLinks holds each link between pages to a file and a heading.
func TestLinks(t *testing.T) {
	var pages []string
	for _, pattern := range []string{"*.md", "docs/*.md", "docs/*/*.md"} {
		found, _ := filepath.Glob(filepath.Join(testenv.Root(), pattern))
		pages = append(pages, found...)
	}
	links := 0
	for _, page := range pages {
		text, _ := os.ReadFile(page)
		for _, link := range regexp.MustCompile(`\]\(([\w./-]*)(?:#([^)]+))?\)`).FindAllStringSubmatch(string(text), -1) {
			target := page
			if links++; link[1] != "" {
				target = filepath.Join(filepath.Dir(page), link[1])
			}
			if linked, err := os.ReadFile(target); err != nil || link[2] != "" && !slices.Contains(anchors(string(linked)), link[2]) {
				t.Errorf("%s: the link %s leads nowhere", page, link[0][1:])
			}
		}
	}
	if links == 0 {
		t.Error("found no links")
	}
}

func anchors(page string) (names []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
		names = append(names, strings.ReplaceAll(regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-"))
	}
	return names
}
