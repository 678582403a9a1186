package cli

import (
	"bufio"
	"fmt"
	"os"
	"slices"
	"strings"
	"unicode"

	"github.com/spf13/pflag"

	"aegis/internal/candidates"
)

func setupSuggest(flags *pflag.FlagSet) action {
	finder := finderFlag(flags)
	limit := flags.Uint("limit", 30, "print at most `N` entries for each key; 0 prints all")
	return func(operands []string) error {
		dir := "."
		if len(operands) > 0 {
			dir = operands[0]
		}
		if _, err := os.ReadDir(dir); err != nil {
			return err
		}
		// The policy is the one that a file in that folder would get.
		d, err := finder.Decide(dir + "/any.c")
		if err != nil {
			return err
		}
		if len(operands) == 0 && d.Policy != nil && finder.Explicit == "" {
			dir = d.Policy.Dir()
		}
		return printCandidates(candidates.Find(dir, d.Policy), int(*limit))
	}
}

// printCandidates writes YAML that can be pasted into a policy.
func printCandidates(found []candidates.Candidate, limit int) error {
	out := bufio.NewWriter(os.Stdout)
	if len(found) == 0 {
		fmt.Fprintln(out, "# Nothing here looks like a pointer with its length, or like a pool, that the policy lacks.")
	} else {
		fmt.Fprintln(out, "# Candidates for aegis.yaml, the likeliest first. Read the evidence: a wrong entry stops a correct program.")
	}
	for _, key := range candidates.Keys {
		ofKey := slices.DeleteFunc(slices.Clone(found), func(c candidates.Candidate) bool { return c.Key != key })
		for i, c := range ofKey {
			if i == 0 {
				fmt.Fprintf(out, "%s:\n", key)
			} else if i == limit {
				fmt.Fprintf(out, "  # and %d more; --limit=0 prints all\n", len(ofKey)-i)
				break
			}
			for _, line := range c.Evidence {
				fmt.Fprintf(out, "  # %s\n", strings.Map(printable, line))
			}
			fmt.Fprintf(out, "  - %s\n", c.Entry)
		}
	}
	return out.Flush()
}

// printable keeps a file's name from ending a comment.
func printable(r rune) rune {
	if unicode.IsPrint(r) {
		return r
	}
	return '?'
}
