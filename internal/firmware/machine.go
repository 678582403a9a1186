package firmware

import (
	"slices"
	"strings"

	"aegis/internal/lazy"
)

// restriction matches the flags that all code in an image must obey if any does.
var restriction = lazy.Regexp(`^(-mexecute-only|-mpure-code|-ffixed-[rx]\d+|-mno-unaligned-access|-mstrict-align|-mno-movt|-mlong-calls|-mno-relax|` +
	`-mbranch-protection=(standard|bti|pac-ret)[a-z+-]*|-mfix-cmse-cve-2021-35465|-mharden-sls=[a-z,]+)$`)

// Restrictions returns those of some flags that the runtime must be compiled with too, sorted.
func Restrictions(flags []string) []string {
	kept := slices.DeleteFunc(slices.Clone(flags), func(flag string) bool { return !restriction().MatchString(flag) })
	slices.Sort(kept)
	return slices.Compact(kept)
}

// tunings make protected code for a Cortex-M smaller: a register more for bounds, and constants that are shared.
// Each is overruled by any flag of the user's that contains one of some words.
var tunings = []struct {
	flag   string
	unless []string
}{
	{"-fomit-frame-pointer", []string{"frame-pointer", "-mframe-chain", "-pg"}},
	{"-mno-movt", []string{"-mexecute-only", "-mpure-code"}},
}

// Tuning returns more flags for both runs of clang, given the target, the user's -O flag and other flags. None bears on safety.
func Tuning(target, level string, user []string) (flags []string) {
	if level != "-Os" && level != "-Oz" || !strings.Contains(target, "-none-eabi") {
		return nil
	}
	line := strings.Join(user, " ")
	for _, t := range tunings {
		if !slices.ContainsFunc(t.unless, func(word string) bool { return strings.Contains(line, word) }) {
			flags = append(flags, t.flag)
		}
	}
	return flags
}
