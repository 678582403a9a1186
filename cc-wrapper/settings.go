package ccwrapper

import (
	"fmt"
	"io"
	"os"
	"strings"

	"aegis/internal/suggest"
)

const ownPrefix = "--aegis-"

// settings are the wrapper's own options.
type settings struct {
	policy, clang, profile, launcher, legacyCC, keep, emit string
	remarks, noOptimize, version, help                     string // "" or "1"
}

type setting struct {
	name     string
	operand  string // empty for a switch
	variable string // libtool drops flags that it does not know, so each has one
	value    *string
	help     string
}

func (s *settings) table() []setting {
	return []setting{
		{"policy", "FILE", "AEGIS_POLICY", &s.policy, "use this policy and search for no other"},
		{"clang", "PATH", "AEGIS_CLANG", &s.clang, "the clang to drive"},
		{"profile", "NAME", "AEGIS_PROFILE", &s.profile, "a cross profile"},
		{"launcher", "CMD", "AEGIS_LAUNCHER", &s.launcher, "run the inner compiles through ccache or distcc"},
		{"legacy-cc", "CMD", "AEGIS_LEGACY_CC", &s.legacyCC, "the compiler for legacy files, queries and the link, such as gcc"},
		{"keep", "DIR", "AEGIS_KEEP", &s.keep, "save each stage's result and clang's commands in DIR"},
		{"emit", "KIND", "AEGIS_EMIT", &s.emit, "what -c makes of a protected file: object or module"},
		{"remarks", "", "AEGIS_REMARKS", &s.remarks, "say which checks remain in loops, and why"},
		{"no-optimize", "", "AEGIS_NO_OPTIMIZE", &s.noOptimize, "keep every check, even those proved redundant"},
		{"version", "", "", &s.version, "print Aegis's version (--version prints clang's)"},
		{"help", "", "", &s.help, "print this text (--help prints clang's)"},
	}
}

// readSettings reads the environment and then the wrapper's own flags, and returns the other words.
func readSettings(words []string) (s settings, rest []string, err error) {
	table := s.table()
	for _, entry := range table {
		if value := os.Getenv(entry.variable); value != "" {
			if err := entry.set(entry.variable, value); err != nil {
				return s, nil, err
			}
		}
	}
	for _, word := range words {
		if !strings.HasPrefix(word, ownPrefix) {
			rest = append(rest, word)
		} else if err := readFlag(table, word); err != nil {
			return s, nil, err
		}
	}
	if s.emit != "" && s.emit != "object" && s.emit != "module" {
		return s, nil, fmt.Errorf("--aegis-emit and AEGIS_EMIT must be object or module, not %q", s.emit)
	}
	return s, rest, nil
}

func readFlag(table []setting, word string) error {
	flag, value, hasValue := strings.Cut(word, "=")
	var names []string
	for _, entry := range table {
		switch names = append(names, entry.name); {
		case ownPrefix+entry.name != flag:
		case hasValue:
			return entry.set(flag, value)
		case entry.operand != "":
			return fmt.Errorf("%s needs a value, as in %[1]s=%s", flag, entry.operand)
		default:
			return entry.set(flag, "1")
		}
	}
	return fmt.Errorf("unknown option %s; after %s, %s", flag, ownPrefix, suggest.Hint(flag[len(ownPrefix):], names))
}

func (e setting) set(source, value string) error {
	if e.operand == "" {
		switch strings.ToLower(value) {
		case "1", "true", "yes", "on":
			value = "1"
		case "0", "false", "no", "off":
			value = ""
		default:
			return fmt.Errorf("%s must be 1 or 0, not %q", source, value)
		}
	}
	*e.value = value
	return nil
}

// Flags returns the wrappers' own flags, for shell completion. One that takes a value ends in =.
func Flags() []string {
	var flags []string
	for _, entry := range new(settings).table() {
		flags = append(flags, strings.TrimSuffix(entry.spelling(), entry.operand))
	}
	return flags
}

func (e setting) spelling() string {
	if e.operand == "" {
		return ownPrefix + e.name
	}
	return ownPrefix + e.name + "=" + e.operand
}

func printHelp(w io.Writer, role Role) {
	fmt.Fprintf(w, "Usage: %s [clang's options and files] [options below]\n\n", role)
	fmt.Fprint(w, "Adds bounds checks to the C files that aegis.yaml matches (to all, if there is no aegis.yaml),\n"+
		"and hands everything else to clang. `aegis --help` lists the tools that go with it.\n\n")
	for _, entry := range new(settings).table() {
		fmt.Fprintf(w, "  %-22s %-18s %s\n", entry.spelling(), entry.variable, entry.help)
	}
}
