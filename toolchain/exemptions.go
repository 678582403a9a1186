package toolchain

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"aegis/internal/lazy"
	"aegis/internal/record"
	"aegis/policy"
	"aegis/toolchain/c2m"
	"aegis/toolchain/mswasm"
)

// Predefined is the flag that tells a source that it is protected.
const Predefined = "-D__AEGIS__=1"

// optsOut also matches a project's own macro, as in NO_SANITIZE("aegis").
var optsOut = lazy.Regexp(`(?i:no_?sanitize)\w*\s*\([^()]*"aegis"`)

// sourceFlags returns what the first clang needs for the names by which a source speaks to Aegis. -Xclang
// spares preprocessed input a warning.
func (u Unit) sourceFlags() []string {
	flags := []string{"-Xclang=" + Predefined} // as one word, or distcc would take the -D away from it
	path, texts := u.Input[len(u.Input)-1], u.Texts
	if !isRegular(path) || filepath.Ext(path) == ".i" {
		return flags
	} else if texts == nil {
		text, _ := os.ReadFile(path) // clang will report an error
		texts = [][]byte{text}
	}
	// Clang drops a sanitizer that it does not know, so a macro adds an annotation. It would get in the
	// way of other uses of the name, and so only a file that asks gets it.
	if slices.ContainsFunc(texts, func(text []byte) bool { return bytes.Contains(text, []byte(`"aegis"`)) && optsOut().Match(text) }) {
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

// GrantExemptions leaves unchecked the functions and places that a module asks for. It is for the compile
// that has just made the module from a source: a delivered module cannot exempt itself.
func (o *Options) GrantExemptions(module []byte) {
	if !bytes.Contains(module, []byte(mswasm.Exempt)) { // with which ExemptAt begins too
		return
	}
	m, err := mswasm.Decode(module)
	if err != nil {
		return // the translation will report it
	}
	var functions []policy.Exemption
	o.places = map[uint32][]record.Unchecked{}
	for _, a := range m.Attrs {
		switch subject, reason, _ := strings.Cut(a.Value, "="); a.Name {
		case mswasm.Exempt:
			functions = append(functions, policy.Exemption{Function: subject, Reason: reason})
		case mswasm.ExemptAt:
			var why []record.Unchecked
			if pos, err := strconv.ParseUint(subject, 10, 32); err == nil && json.Unmarshal([]byte(reason), &why) == nil {
				o.places[uint32(pos)] = why
			}
		}
	}
	o.Exempt = append(functions, o.Exempt...)
}
