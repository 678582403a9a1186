package candidates

import (
	"fmt"
	"slices"

	"aegis/internal/csource"
	"aegis/policy"
)

// An allocator is a function that returns untyped memory, and takes a size.
type allocator struct {
	name, place string
	size, count int               // arguments, counted from 1
	isStatic    bool              // and in a legacy file, so that no link can see it
	cuts        string            // the evidence that it cuts pieces itself
	calls       map[string]string // the functions that it passes its size to, and where
}

type allocators struct{ all []*allocator }

// maxPoolArgument is the last that an entry of pools can name.
const maxPoolArgument = 4

func (as *allocators) read(f file, function csource.Function) {
	if function.Pointers != 1 || !pointsToBytes(function.Declarator) || slices.Contains(function.Type, "const") {
		return
	}
	var sizes []int
	for i, p := range function.Params {
		if mayBeInteger(p) && (looksLikeLength(p.Name) || slices.Contains(p.Type, "size_t")) && !containsAny(p.Name, "align", "old", "osize") {
			sizes = append(sizes, i+1)
		} else if p.Pointers > 0 && slices.Contains(p.Type, "char") || i > 0 && pointsToBytes(p) && p.Pointers > 0 {
			return // it copies or resizes
		}
	}
	if len(sizes) == 0 || len(sizes) > 2 || sizes[len(sizes)-1] > maxPoolArgument {
		return
	}
	a := &allocator{name: function.Name, place: f.at(function.Line), size: sizes[len(sizes)-1], calls: map[string]string{},
		isStatic: slices.Contains(function.Type, "static") && !f.protected}
	if len(sizes) == 2 {
		a.count = sizes[0]
	}
	if a.readBody(f, function.Body, function.Params[a.size-1].Name) {
		as.all = append(as.all, a)
	}
}

// readBody looks, in each statement that mentions the size, for a call or for something that outlives the call being advanced.
func (a *allocator) readBody(f file, body csource.Tokens, size string) (isInBytes bool) {
	sizes := map[string]bool{size: true} // and the variables that are made from it
	var assigned path
	callee, advances := "", false
	for i, t := range body {
		p, end := pathAt(body, i)
		switch {
		case t.Text == ";" || t.Text == "{" || t.Text == "}":
			assigned, callee, advances = nil, "", false
		case t.Text == "+":
			advances = true
		case p == nil:
		case body.At(end) == "(" && p[0] != "sizeof" && p[0] != "if" && p[0] != "return":
			callee = p.last()
		case body.At(end) == "=" && body.At(end+1) != "=", body.At(end) == "+" && body.At(end+1) == "=":
			assigned = p
		case len(p) > 1 || !sizes[p[0]]:
		case a.count == 0 && p[0] == size && (body.At(i-1) == "*" || body.At(end) == "*"):
			return false
		case advances && assigned != nil && a.cuts == "" && (len(assigned) > 1 || containsAny(assigned[0], "used", "next", "top", "cur", "off", "free", "pos")):
			a.cuts = fmt.Sprintf("%s: it advances `%s` by `%s`", f.at(t.Line), assigned.last(), p[0])
		case callee != "" && !containsAny(callee, "align", "round", "max"):
			a.calls[callee] = fmt.Sprintf("%s: it passes `%s` to `%s`", f.at(t.Line), p[0], callee)
		case len(assigned) == 1:
			sizes[assigned[0]] = true
		}
	}
	return true
}

// maxWrappers is how many functions deep a size is followed to one that cuts.
const maxWrappers = 3

func (as *allocators) candidates(has []policy.Pool) (found []Candidate) {
	cutting := map[string]bool{}
	for range maxWrappers + 1 {
		for _, a := range as.all {
			for callee, evidence := range a.calls {
				if cutting[callee] && (a.cuts == "" || !cutting[a.name] && evidence < a.cuts) {
					a.cuts = evidence
				}
			}
			cutting[a.name] = a.cuts != ""
		}
	}
	for _, a := range as.all {
		isNamed := containsAny(a.name, "alloc", "take", "push", "carve", "bump")
		isPools := containsAny(a.name, "pool", "arena", "slab", "zone", "region")
		callsMalloc := a.calls["malloc"]+a.calls["calloc"]+a.calls["realloc"] != ""
		isKnown := slices.ContainsFunc(has, func(p policy.Pool) bool { return p.Allocate == a.name })
		if isKnown || !isNamed && !isPools || a.cuts == "" && (!isPools || callsMalloc) {
			continue
		}
		c := Candidate{Key: "pools", Entry: fmt.Sprintf("{allocate: %s, size: %d}", a.name, a.size),
			Evidence: []string{fmt.Sprintf("%s: it takes a size, returns untyped memory, and is named like an allocator", a.place)}}
		if a.count != 0 {
			c.Entry = fmt.Sprintf("{allocate: %s, count: %d, size: %d}", a.name, a.count, a.size)
		}
		if a.cuts != "" {
			c.score, c.Evidence = 2, append(c.Evidence, a.cuts)
		}
		if a.isStatic {
			c.score, c.Evidence = c.score-1, append(c.Evidence, "it is static, so its file would have to be protected")
		}
		found = append(found, c)
	}
	return found
}
