package toolchain

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"

	"aegis/internal/lazy"
	"aegis/policy"
	"aegis/toolchain/c2m"
	"aegis/toolchain/mswasm"
)

// Predefined is the flag that tells a source that it is protected.
const Predefined = "-D__AEGIS__=1"

var optsOut = lazy.Regexp(`no_sanitize_*\s*\([^()]*"aegis"`)

// sourceFlags returns what the first clang needs for the names by which a source speaks to Aegis. -Xclang
// spares preprocessed input a warning.
func sourceFlags(path string) []string {
	flags := []string{"-Xclang=" + Predefined} // as one word, or distcc would take the -D away from it
	if !isRegular(path) || filepath.Ext(path) == ".i" {
		return flags
	}
	// Clang drops a sanitizer that it does not know, so a macro adds an annotation. It would get in the
	// way of other uses of the name, and so only a file that asks gets it.
	if text, _ := os.ReadFile(path); bytes.Contains(text, []byte(`"aegis"`)) && optsOut().Match(text) {
		for _, name := range []string{"no_sanitize", "__no_sanitize__"} {
			flags = append(flags, "-Xclang=-D"+name+"(...)="+name+`(__VA_ARGS__), annotate("`+c2m.NoSanitize+`" #__VA_ARGS__)`)
		}
		flags = append(flags, "-Wno-unknown-sanitizers")
	}
	return flags
}

// isRegular reports whether a source can be read more than once.
func isRegular(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// Exemptions returns the functions that a module's source asks to leave unchecked. They are for the
// compile of that source to add to its Options: a delivered module cannot exempt itself.
func Exemptions(module []byte) (list []policy.Exemption) {
	if !bytes.Contains(module, []byte(mswasm.Exempt)) {
		return nil
	}
	m, err := mswasm.Decode(module)
	if err != nil {
		return nil // the translation will report it
	}
	for _, a := range m.Attrs {
		if function, reason, _ := strings.Cut(a.Value, "="); a.Name == mswasm.Exempt {
			list = append(list, policy.Exemption{Function: function, Reason: reason})
		}
	}
	return list
}
