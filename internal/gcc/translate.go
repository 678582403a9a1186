package gcc

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"aegis/internal/clangargs"
	"aegis/internal/lazy"
)

// Clang's own warnings would fail a build that is clean under GCC. These say that it skipped something which GCC obeys.
var warningFlags = []string{"-Wno-everything", "-Wunknown-attributes", "-Qunused-arguments"}

// ClangWords returns the whole line for clang. overlay is a folder of headers that goes just before clang's own, or "".
func (s *Setup) ClangWords(overlay string) ([]string, error) {
	words := slices.Concat(s.machineFlags(), s.defaultFlags(), s.typeFlags(), []string{"-nostdlibinc", "-fno-addrsig"}, each("-idirafter", s.after))
	for _, arg := range slices.Concat(s.fromSpecs(), s.line.Args) {
		translated, err := s.translate(arg)
		if err != nil {
			return nil, err
		}
		words = append(words, translated...)
	}
	if words = append(words, each("-isystem", s.before)...); overlay != "" {
		words = append(words, "-isystem", overlay)
	}
	if s.line.Has("-w") {
		words = append(words, "-w")
	}
	return append(words, warningFlags...), nil
}

// fromSpecs returns the options that the driver adds to the user's. What those for the machine do shows in the macros.
func (s *Setup) fromSpecs() []clangargs.Arg {
	return slices.DeleteFunc(clangargs.Parse(s.passed, false).Args, func(arg clangargs.Arg) bool {
		isWanted := strings.HasPrefix(arg.Name, "-f") || arg.Name == "-D" || arg.Name == "-U" || arg.Name == "-include"
		return !isWanted || slices.ContainsFunc(s.line.Args, func(own clangargs.Arg) bool { return own.Name == arg.Name && own.Value == arg.Value })
	})
}

func (s *Setup) translate(arg clangargs.Arg) ([]string, error) {
	switch r := ruleFor(arg); {
	case r.action == refuse:
		return nil, fmt.Errorf("%s changes %s, and clang, which compiles protected files, has no equivalent; drop the option or exclude the file in the policy",
			arg.Words[0], r.to)
	case r.action == translate:
		return strings.Fields(r.to), nil
	case r.action != keep, s.replaces(arg.Name):
		return nil, nil
	case arg.Name == "-include": // Clang's driver would take a precompiled header of GCC's for its own.
		return []string{"-Xclang", "-include", "-Xclang", arg.Value}, nil
	case arg.Name == "-Wa,", arg.Name == "-Xassembler":
		options := slices.DeleteFunc(strings.Split(arg.Value, ","), harmlessForAssembler().MatchString)
		return each("-Xassembler", options), nil
	}
	return arg.Words, nil
}

// harmlessForAssembler matches GNU as's options for listings, warnings and debug information, and for the machine, which clang knows.
var harmlessForAssembler = lazy.Regexp(`^(-a[cdghilmns]*(=.*)?|--listing-.*|-W|--(no-)?warn|-L|--keep-locals|--?g.*|--statistics|-mno-warn-deprecated|` +
	`-mthumb(-interwork)?|-m(cpu|arch|fpu|float-abi|isa-spec)=.*|-EL)$`)

// quietOptions would have a run that only reads the source write a file, or print what was not asked for.
var quietOptions = strings.Fields(`-c -S -o -x -E -M -MM -MD -MMD -MF -MT -MQ -MP -MG -v --verbose -P -C -CC -dD -dI -dM -save-temps -fstack-usage
	--coverage -coverage -ftest-coverage -fprofile-arcs -l --print-runtime -Wl, -Xlinker -Wa, -Xassembler`)

// isChecked reports whether an argument bears on how GCC reads a source, and has it write nothing.
func isChecked(arg clangargs.Arg) bool {
	return arg.Kind == clangargs.Option && ruleFor(arg).action != output && !slices.Contains(quietOptions, arg.Name) &&
		!(arg.Name == "-Wp," && strings.HasPrefix(arg.Value, "-M")) && (arg.Name != "-g" || arg.Value != "split-dwarf")
}

// ReadingFlags returns the options for a run of GCC that only reads a source.
func ReadingFlags(line clangargs.Line) []string {
	var words []string
	for _, arg := range line.Args {
		if isChecked(arg) {
			words = append(words, arg.Words...)
		}
	}
	return words
}

// ignoredByClang matches the attributes and the pragma that change a layout or a calling convention, which clang would skip.
var ignoredByClang = lazy.Regexp(`^\s*#\s*pragma\s+(scalar_storage_order)\s+(?:big|little)|` +
	`(?:__attribute(?:__)?\s*\(\((?:[^()]|\([^()]*\))*?|gnu::)\b_*(scalar_storage_order|isr|gcc_struct|sseregparm|callee_pop_aggregate_return)_*\s*[(,)\]]`)

// CheckSource returns an error if preprocessed C asks for something of that kind.
func CheckSource(text string) error {
	file, number := "", 0
	for line := range strings.Lines(text) {
		number++
		if marker, ok := strings.CutPrefix(line, "# "); ok {
			digits, rest, _ := strings.Cut(marker, " ")
			quoted, _ := strconv.QuotedPrefix(rest)
			if next, err := strconv.Atoi(digits); err == nil {
				file, _ = strconv.Unquote(quoted)
				number = next - 1
			}
		} else if !strings.Contains(line, "__attribute") && !strings.Contains(line, "pragma") && !strings.Contains(line, "gnu::") {
			continue
		} else if match := ignoredByClang().FindStringSubmatch(line); match != nil {
			return fmt.Errorf("%s:%d: clang, which compiles protected files, would ignore %s; do without it or exclude the file in the policy",
				file, number, match[1]+match[2])
		}
	}
	return nil
}
