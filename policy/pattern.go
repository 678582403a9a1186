package policy

import (
	"path"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

// Matching backtracks at each ** and each alternative, so their number is bounded.
const (
	maxPatternBytes = 4096
	maxDoubleStars  = 8
	maxAlternatives = 4096
)

const backslashAdvice = `separate folders with /, not \ (to match a literal *, write [*])`

// Pattern is one glob of a policy.
type Pattern struct {
	Text string // as written
	Line int
	glob string
}

// NewPattern checks a glob that comes from somewhere other than a policy.
func NewPattern(text string) (Pattern, error) {
	if problem := patternProblem(text); problem != "" {
		return Pattern{}, &patternError{text, problem}
	}
	glob := path.Clean(text)
	// A plain name, or one that ends in a slash, may be a folder: it stands for all that is below.
	switch {
	case glob == ".":
		glob = "**"
	case strings.HasSuffix(text, "/") || !strings.ContainsAny(glob, "*?[{"):
		glob = strings.TrimSuffix(glob, "/") + "/**"
	}
	return Pattern{Text: text, glob: glob}, nil
}

type patternError struct{ text, problem string }

func (e *patternError) Error() string {
	const shown = 80
	if len(e.text) > shown {
		return `bad pattern "` + strings.ToValidUTF8(e.text[:shown], "") + `...": ` + e.problem
	}
	return `bad pattern "` + e.text + `": ` + e.problem
}

func readPattern(key string, n *node) (Pattern, error) {
	value, err := scalar(key, n)
	if err != nil {
		return Pattern{}, err
	}
	p, err := NewPattern(value)
	if err != nil {
		return p, errorAt(n.line, "%v", err)
	}
	p.Line = n.line
	return p, nil
}

// patternProblem refuses malformed globs, and those that are well formed but would quietly match
// nothing that their author meant.
func patternProblem(text string) string {
	switch {
	case len(text) > maxPatternBytes:
		return "it is longer than 4096 bytes"
	case strings.HasPrefix(text, "-"):
		return "put a space after the - of a list item, or ./ before a name that begins with -"
	case strings.Contains(text, `\`), strings.ContainsFunc(text, isEscaped):
		return backslashAdvice
	case strings.HasPrefix(text, "!"):
		return "to leave files out, list them under exclude"
	case strings.ContainsAny(text, "“”‘„") || strings.HasSuffix(text, "’"):
		return `use straight quotes (")`
	case !doublestar.ValidatePattern(text):
		return "a [ or { is not closed, or is empty"
	case strings.Count(text, "**") > maxDoubleStars || alternatives(text) > maxAlternatives:
		return "it has more than 8 ** or 4096 combinations of {,}; split it"
	case isSeveral(text):
		return `this looks like several patterns; write a list, as in ["a.c", "b.c"]`
	}
	for part := range strings.SplitSeq(text, "/") {
		if strings.Contains(part, "**") && part != "**" && !strings.ContainsAny(text, "{[") {
			return "** must stand alone between slashes, as in src/**/*.c"
		}
	}
	return ""
}

// isEscaped reports whether r is what YAML makes of a Windows path such as "src\a.c".
func isEscaped(r rune) bool { return r < ' ' && r != '\n' }

// alternatives bounds from above the number of globs that the braces of text expand to.
func alternatives(text string) int {
	total := 1
	for _, group := range strings.Split(text, "{")[1:] {
		total = min(total*(1+strings.Count(group, ",")), maxAlternatives+1)
	}
	return total
}

func isSeveral(text string) bool {
	if strings.Contains(text, "\n") {
		return true
	}
	for _, end := range []string{".c", "**"} {
		if strings.Contains(text, end+" ") || strings.Contains(text, end+";") ||
			strings.Contains(text, end+",") && !strings.Contains(text, "{") {
			return true
		}
	}
	return false
}

// Glob returns the pattern as doublestar is given it.
func (p Pattern) Glob() string { return p.glob }

// Match reports whether the pattern matches a file, given its path from the policy's folder dir.
func (p Pattern) Match(dir, relative string) bool {
	if path.IsAbs(p.glob) {
		relative = path.Join(dir, relative)
	}
	return doublestar.MatchUnvalidated(p.glob, relative)
}

func firstMatch(patterns []Pattern, dir, relative string) *Pattern {
	for i := range patterns {
		if patterns[i].Match(dir, relative) {
			return &patterns[i]
		}
	}
	return nil
}
