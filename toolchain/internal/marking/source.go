// Package marking sets bounds inside objects, before clang optimises away what tells one member from another.
//
// Tag gives each member in the preprocessed source a number, as two attributes. With `annotate`, clang
// passes every address of the member through a call, even where it would fold a global's first member
// into the global. With `btf_decl_tag`, the number stands in the member's debug information, beside its
// layout. Mark then replaces the calls with those that c2m turns into bounds.
package marking

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"aegis/internal/csource"
	"aegis/internal/inner"
	"aegis/policy"
)

const tagPrefix = "aegis.member."

// Flags returns what clang needs, after all other flags, to make the IR for Mark.
func Flags() []string {
	return []string{"-g", "-fno-eliminate-unused-debug-types", "-Xclang", "-disable-llvm-passes"}
}

// A Source is preprocessed C whose members have been tagged.
type Source struct {
	Text []byte

	plan        *inner.Plan
	declarators []csource.Declarator // by number
	offsetsOf   map[int][]string     // by line, the names in the operands of offsetof
}

// Tag returns nil if the source proves to have nothing to mark.
func Tag(plan *inner.Plan, preprocessed []byte) *Source {
	code := csource.Tokenize(preprocessed).Code()
	structs, _ := csource.Structs(code)
	s := &Source{plan: plan, offsetsOf: findOffsetof(code)}
	counted := map[string]bool{}
	for _, record := range structs {
		for _, d := range record.Members {
			if d.Declares && !d.BitField {
				s.declarators, counted[d.Name] = append(s.declarators, d), counted[d.Name] || d.Counter != ""
			}
		}
	}
	if plan.Members == "" && !counted[""] && !inner.MayUse(code, func(member string) bool { return counted[member] }) &&
		!slices.ContainsFunc(plan.Fields, func(f policy.Field) bool { return !inner.IsIdle(f, code) }) {
		return nil
	}
	slices.SortFunc(s.declarators, func(a, b csource.Declarator) int { return a.End - b.End })
	copied := 0
	for number, d := range s.declarators {
		s.Text, copied = append(s.Text, preprocessed[copied:d.End]...), d.End
		s.Text = fmt.Appendf(s.Text, ` __attribute__((__annotate__("%s%d"), __btf_decl_tag__("%[1]s%[2]d")))`, tagPrefix, number)
	}
	s.Text = append(s.Text, preprocessed[copied:]...)
	return s
}

// numberOf reads a tag, or returns false for an attribute of the user's.
func (s *Source) numberOf(tag string) (int, bool) {
	digits, isOurs := strings.CutPrefix(strings.TrimSuffix(tag, "\x00"), tagPrefix)
	number, err := strconv.Atoi(digits)
	return number, isOurs && err == nil && number >= 0 && number < len(s.declarators)
}

// maxOffsetofTokens is far more than a type and a member take.
const maxOffsetofTokens = 32

// findOffsetof also knows the old spelling, &((T *)0)->member. A subtraction may begin a line or two before its operand.
func findOffsetof(code csource.Tokens) map[int][]string {
	names := map[int][]string{}
	minus := 0 // the line of the statement's last one
	for i, t := range code {
		if t.Text == "-" && code.At(i+1) != ">" {
			minus = t.Line
		} else if t.Text == ";" {
			minus = 0
		}
		isOld := t.Text == ">" && code.At(i-1) == "-" && code.At(i-2) == ")" && code.At(i-3) == "0"
		for j := i + 2; minus != 0 && t.Text == "__builtin_offsetof" && j < i+maxOffsetofTokens && code.At(j) != ";" && j < len(code); j++ {
			names[minus] = append(names[minus], code[j].Text)
		}
		for j := i + 1; minus != 0 && isOld && j < i+maxOffsetofTokens && code.At(j) != ")" && j < len(code); j++ {
			names[minus] = append(names[minus], code[j].Text)
		}
	}
	return names
}
