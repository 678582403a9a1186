package ldwrapper

import (
	"os"
	"slices"
	"strings"

	"aegis/internal/proc"
)

// mendDependencyFile takes our temporary files out of what --dependency-file wrote. They would be
// missing at every later build, and so make it link again. A linker gives each input a line of its
// own, and another for its empty rule.
func (p *plan) mendDependencyFile() error {
	var path string
	for _, arg := range p.line.args {
		if arg.role == dependencyFile {
			path = arg.value
		}
	}
	if !isFile(path) {
		return nil
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	rules := string(text)
	for ours, users := range p.substitutes {
		rules = strings.ReplaceAll(rules, ours, makeEscaper.Replace(users))
	}
	lines := strings.Split(rules, "\n")
	lines = append(lines[:1], slices.DeleteFunc(lines[1:], proc.MentionsTemporary)...)
	return os.WriteFile(path, []byte(strings.Join(lines, "\n")), 0o666)
}

var makeEscaper = strings.NewReplacer(" ", `\ `, "#", `\#`, "$", "$$")

// substitute notes that the linker is given a file of ours in place of the user's.
func (p *plan) substitute(ours, users string) {
	if p.substitutes == nil {
		p.substitutes = map[string]string{}
	}
	p.substitutes[ours] = users
}
