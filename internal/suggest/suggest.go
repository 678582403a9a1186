// Package suggest finds what a misspelt word was meant to be.
package suggest

import (
	"fmt"
	"strings"
)

// Hint returns `did you mean "x"?` if a choice is close to word, and otherwise lists the choices.
func Hint(word string, choices []string) string {
	if best := Nearest(word, choices); best != "" {
		return fmt.Sprintf("did you mean %q?", best)
	}
	return "expected one of: " + strings.Join(choices, ", ")
}

// Nearest returns the choice that is closest to word, in any case, or "" if none is close.
func Nearest(word string, choices []string) string {
	word = strings.ToLower(word)
	best, least := "", len(word)/3+2
	for _, choice := range choices {
		if len(word) > 2*len(choice) || len(choice) >= len(word)+least {
			continue
		}
		d := distance(word, strings.ToLower(choice))
		if IsSlip(word, choice) { // two letters that are swapped count once
			d = min(d, 1)
		}
		if d < least {
			best, least = choice, d
		}
	}
	return best
}

// IsSlip reports whether word differs from meant by no more than case and one slip of the fingers:
// a letter that is wrong, missing, extra, or swapped with the next.
func IsSlip(word, meant string) bool {
	a, b := strings.ToLower(word), strings.ToLower(meant)
	for len(a) > 0 && len(b) > 0 && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	return meant != "" && (distance(a, b) <= 1 || len(a) > 1 && b == a[1:2]+a[:1]+a[2:])
}

// distance counts the insertions, deletions and replacements that turn a into b.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			replace := diagonal
			if a[i] != b[j] {
				replace++
			}
			diagonal = row[j+1]
			row[j+1] = min(replace, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
