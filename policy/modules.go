package policy

import (
	"cmp"
	"path"
	"slices"
	"strings"

	"aegis/internal/suggest"
)

// ModuleRule says how far some delivered MSWASM modules are trusted.
type ModuleRule struct {
	Files  []Pattern
	Safety string
	Allow  []Permission
}

// Permission is a line of an allow-list, as `aegis verify` prints it. Name may hold the wildcards * and ?.
// An empty Name or Signature allows any.
type Permission struct {
	Kind, Name, Signature string
}

var permissionKinds = strings.Fields("import export override callback asm intrinsic physical_memory constructor destructor section")

func (r *ModuleRule) fields() []field {
	return []field{
		{"files", required, list(&r.Files, readPattern)},
		{"safety", optional, choice(&r.Safety, "spatial", "temporal", "sealed")},
		{"allow", optional, list(&r.Allow, readPermission)},
	}
}

func readPermission(key string, n *node) (Permission, error) {
	line, err := scalar(key, n)
	if err != nil {
		return Permission{}, err
	}
	words := strings.Fields(line)
	if !slices.Contains(permissionKinds, words[0]) {
		return Permission{}, errorAt(n.line, "unknown permission %q; %s", words[0], suggest.Hint(words[0], permissionKinds))
	}
	if len(words) > 3 || len(words) == 3 && words[0] != "import" && words[0] != "export" {
		return Permission{}, errorAt(n.line, "%q has too many words; write a kind, a name, and for an import or export a signature", line)
	}
	words = append(words, "", "")
	return Permission{words[0], words[1], words[2]}, nil
}

// Allows reports whether some line of the allow-list covers a request.
func (r ModuleRule) Allows(request Permission) bool {
	return slices.ContainsFunc(r.Allow, func(p Permission) bool {
		matched, _ := path.Match(cmp.Or(p.Name, "*"), request.Name) // a name that is no pattern stands for itself
		return p.Kind == request.Kind && (matched || p.Name == request.Name) && (p.Signature == "" || p.Signature == request.Signature)
	})
}

// ForModule merges the entries that match a module or an archive of modules. Files is empty if none
// does. p may be nil.
func (p *Policy) ForModule(file string) ModuleRule {
	merged := ModuleRule{Safety: "sealed"}
	if p == nil {
		return merged
	}
	for _, rule := range p.Modules {
		if slices.ContainsFunc(relativePaths(spellings(p.Dir()), spellings(file)), func(relative string) bool {
			return firstMatch(rule.Files, p.Dir(), relative) != nil
		}) {
			merged = ModuleRule{slices.Concat(merged.Files, rule.Files), cmp.Or(rule.Safety, merged.Safety), slices.Concat(merged.Allow, rule.Allow)}
		}
	}
	return merged
}
