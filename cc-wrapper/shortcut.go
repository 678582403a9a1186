package ccwrapper

import (
	"aegis/internal/shortcut"
	"aegis/policy"
)

// leaveNote lets later compiles under the source's policy take the shortcut, if nothing but its
// patterns could keep them from clang.
func (v *invocation) leaveNote(s source) {
	d, err := v.finder.Decide(v.locate(s.Value))
	if err != nil || d.Policy == nil || d.Policy.Profile != "" || v.headerDir == "" ||
		v.settings != (settings{clang: v.clang}) || v.flagged {
		return
	}
	note := shortcut.Note{Protect: globs(d.Policy.Protect), Exclude: globs(d.Policy.Exclude), HeaderDir: v.headerDir}
	note.Leave(v.finder.Source(d.Policy), v.variables)
}

func globs(patterns []policy.Pattern) []string {
	var globs []string
	for _, pattern := range patterns {
		globs = append(globs, pattern.Glob())
	}
	return globs
}
