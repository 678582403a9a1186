package ccwrapper

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"aegis/toolchain"
)

// volatileMacro in any file that a source includes makes ccache run the preprocessor every time,
// and not trust a list of headers, which could not show a new policy or a changed AEGIS_POLICY.
// By standing here, the word is in this program's own file.
const volatileMacro = " __TIME__ "

// cacheInFront reports whether a compiler cache is asking for the text that it will hash.
func cacheInFront() bool {
	parent, err := os.Readlink(fmt.Sprintf("/proc/%d/exe", os.Getppid()))
	return err == nil && strings.Contains(filepath.Base(parent), "ccache")
}

// preprocessForCache adds to clang's text all else that the object depends on. It takes the form of
// line markers, which a cache hashes and a compiler ignores.
func (v *invocation) preprocessForCache(sources []source) error {
	words := slices.Concat(predefined(sources), v.words)
	if v.legacyCC == "" {
		words = slices.Concat(v.policyFlags(sources...), words)
	}
	if err := v.driver.Direct().Run(words, nil); err != nil {
		return err
	}
	self, err := os.Executable()
	if err != nil || v.line.Has("-M", "-MM") {
		return err
	}
	facts := sha256.New()
	fmt.Fprintln(facts, volatileMacro, v.driver.Path, v.compiler.Path, v.legacyOptions, v.profileFlags, v.noOptimize, v.emit)
	markers := toolchain.LineMarker(self)
	for _, s := range sources {
		fmt.Fprintf(facts, "%t %q %#v %q\n", s.Protected, s.Path, s.Settings, s.includes)
		if s.Policy != nil {
			fmt.Fprintf(facts, "%q %#v\n", s.Policy.Profile, s.Policy.Firmware)
			markers += toolchain.LineMarker(policyAsSeenBy(s))
		}
	}
	markers += toolchain.LineMarker(fmt.Sprintf("<aegis %x>", facts.Sum(nil)))

	out := os.Stdout
	if o, ok := v.line.Last("-o"); ok && o.Value != "-" {
		if out, err = os.OpenFile(o.Value, os.O_WRONLY|os.O_APPEND, 0); err != nil {
			return err
		}
		defer out.Close()
	}
	_, err = out.WriteString(markers)
	return err
}
