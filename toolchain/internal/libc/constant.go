package libc

import (
	"regexp"
	"slices"
	"strings"
	"sync"
)

// RulesFor returns the rules for one call, less what its constant strings settle.
func (f *Function) RulesFor(args []Arg) []Rule {
	var rules []Rule
	for _, r := range f.Rules {
		rules = append(rules, r.simplified(args)...)
	}
	return rules
}

// simplified returns rules that stop the same calls as r.
func (r Rule) simplified(args []Arg) []Rule {
	text, _, terminated := strings.Cut(args[r.Pointer].Text, "\x00")
	if !terminated || r.IsRange() || slices.Contains(r.operands, operand{constant: constants["wide"]}) {
		return []Rule{r}
	}
	switch last := r.operands[len(r.operands)-1]; r.check.name {
	case "string", "terminated", "until", "integer", "real":
		return nil
	case "print":
		if last.param.kind != "..." {
			break
		}
		if rules, ok := formatRules(text, args, last.index); ok {
			return rules
		}
	}
	return []Rule{r}
}

// plainConversion matches the conversions that need no run-time parser, or else a lone %.
// Its groups are the width, the precision and the letters.
var plainConversion = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`%(?:%|[-+ #0]*(\*|\d*)(?:\.(\*|0|[1-9]\d{0,8}))?([hljztL]{0,2}[diuoxXcpaAeEfFgG]|s)|)`)
})

// formatRules returns a string rule for each %s of a printf format whose arguments begin at next.
func formatRules(format string, args []Arg, next int) (rules []Rule, ok bool) {
	for _, match := range plainConversion().FindAllStringSubmatch(format, -1) {
		width, precision, letters := match[1], match[2], match[3]
		if match[0] == "%%" {
			continue
		}
		if width == "*" {
			next++
		}
		limit := operand{constant: precision}
		switch precision {
		case "":
			limit.constant = constants["all"]
		case "*":
			limit = operand{index: next, param: param{kind: "int"}}
			next++
		}
		if letters == "" || next >= len(args) {
			return nil, false
		}
		if letters == "s" {
			if args[next].Base == "" || limit.constant == "" && args[limit.index].Value == "" {
				return nil, false
			}
			operands := []operand{{index: next, param: param{kind: "ptr"}}, limit, {constant: constants["narrow"]}}
			rules = append(rules, Rule{Pointer: next, Optional: true, check: findCheck("string"), operands: operands}.simplified(args)...)
		}
		next++
	}
	return rules, true
}
