package ccwrapper

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"aegis/internal/lazy"
	"aegis/policy"
)

// The files that CMake and Meson generate for a unity build, and the lines that they hold.
var (
	unityName   = lazy.Regexp(`^unity_.+_c\.c$|-unity\d*\.c$`)
	unityMember = lazy.Regexp(`(?m)^#include *["<](.+\.c)[">]\r?$`)
)

// membersOf returns the sources that a unity file includes, or nil for any other file.
func membersOf(path string) []string {
	if name := filepath.Base(path); !strings.Contains(name, "unity") || !unityName().MatchString(name) || !isRegular(path) {
		return nil
	}
	text, _ := os.ReadFile(path) // Clang will say why it cannot be read.
	var members []string
	for _, match := range unityMember().FindAllSubmatch(text, -1) {
		member := string(match[1])
		if !filepath.IsAbs(member) {
			member = filepath.Dir(path) + "/" + member
		}
		members = append(members, member)
	}
	return members
}

// decideUnit is finder.Decide, but a unity file that no pattern names is treated as its members are.
func decideUnit(finder *policy.Finder, path string) (policy.Decision, error) {
	own, err := finder.Decide(path)
	if err != nil || own.Protect != nil {
		return own, err
	}
	var members []policy.Decision
	for _, member := range membersOf(path) {
		d, err := finder.Decide(member)
		if err != nil {
			return d, err
		}
		members = append(members, d)
	}
	if len(members) == 0 {
		return own, nil
	}
	chosen := members[max(0, slices.IndexFunc(members, func(d policy.Decision) bool { return d.Protected }))]
	for _, d := range members {
		if chosen.Protected && (d.Exclude != nil || d.Protected && !reflect.DeepEqual(d.Settings, chosen.Settings)) {
			return own, fmt.Errorf("%s joins %s and %s, which the policy treats differently; turn off the unity build, or name this file in the policy",
				path, chosen.Path, d.Path)
		}
	}
	return chosen, nil
}
