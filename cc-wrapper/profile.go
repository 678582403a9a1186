package ccwrapper

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"aegis/cross"
	"aegis/internal/clangargs"
	"aegis/policy"
)

// applyProfile adds the words of the profile, if there is one, to the command line. The user's
// come later, and so win.
func (v *invocation) applyProfile() error {
	name, p, err := v.chooseProfile()
	if err != nil || name == "" {
		return err
	}
	if v.legacyCC != "" {
		return fmt.Errorf("the profile %s and the legacy compiler %s would both choose the target and the C library; use only one", name, v.legacyCC)
	}
	finder, dir := cross.Finder{}, "."
	if p != nil {
		finder.Project = p.Dir()
	}
	if v.profile == "" {
		dir = p.Dir()
	}
	profile, err := finder.Load(name, dir)
	if err != nil && v.profile == "" {
		return fmt.Errorf("%s: %w", p.Path, err)
	} else if err != nil {
		return err
	}
	before, after, err := profile.Words(v.use())
	if err != nil {
		return err
	}
	end := slices.Index(v.words, "--")
	if end < 0 {
		end = len(v.words)
	}
	v.profileFlags, v.words = before, slices.Concat(before, v.words[:end], after, v.words[end:])
	v.line = clangargs.Parse(v.words, v.role == CXX || slices.Contains(v.words, "--driver-mode=g++"))
	return nil
}

// chooseProfile returns the name of the profile, or "", and the policy that applies, or nil.
func (v *invocation) chooseProfile() (string, *policy.Policy, error) {
	var chosen *policy.Policy
	var err error
	for _, s := range v.line.Sources() {
		d, decideErr := v.finder.Decide(v.locate(s.Value))
		if err = decideErr; err != nil {
			break
		}
		if chosen == nil || chosen.Profile == "" && d.Policy != nil {
			chosen = d.Policy
		} else if d.Policy != nil && d.Policy.Profile != "" && d.Policy.Profile != chosen.Profile && v.profile == "" {
			return "", nil, fmt.Errorf("%s and %s name different profiles; compile their files separately", chosen.Path, d.Policy.Path)
		}
	}
	if len(v.line.Sources()) == 0 {
		chosen, err = v.finder.Default()
	}
	// A question such as --version gets its answer even beside a broken policy.
	if err != nil && v.line.Mode != clangargs.Query && v.hasInput() {
		return "", nil, err
	}
	if v.profile != "" || chosen == nil {
		return v.profile, chosen, nil
	}
	return chosen.Profile, chosen, nil
}

func (v *invocation) use() cross.Use {
	if !v.hasInput() {
		return cross.Use{}
	}
	forLinker := strings.Join(v.line.Values("-Wl,", "-Xlinker", "--for-linker"), ",")
	relocatable := v.line.Has("-r")
	use := cross.Use{
		Compiles: slices.ContainsFunc(v.line.Sources(), func(s clangargs.Arg) bool { return !strings.HasSuffix(s.Value, ".s") }) &&
			!v.line.Has("-nostdinc", "-nostdlibinc"),
		Links:         v.links() || v.line.Has("-###") && !v.line.Has("-c", "-S", "-E"),
		OwnLinker:     v.line.Has("-fuse-ld=", "--ld-path="),
		OwnStartFiles: relocatable || v.line.Has("-nostartfiles") || slices.Contains(v.words, "-nostdlib"),
		OwnLibraries:  relocatable || v.line.Has("-nodefaultlibs") || slices.Contains(v.words, "-nostdlib"),
		OwnScript:     relocatable || v.line.Has("-T") || regexp.MustCompile(`(^|,)(-T|--?script\b)`).MatchString(forLinker),
	}
	for _, match := range regexp.MustCompile(`-defsym[=,](\w+)=`).FindAllStringSubmatch(forLinker, -1) {
		use.OwnSymbols = append(use.OwnSymbols, match[1])
	}
	return use
}
