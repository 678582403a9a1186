package policy

import (
	"errors"
	"io"
	"strconv"
	"strings"

	"gopkg.in/yaml.v3"

	"aegis/internal/lazy"
)

// Limits on the tree after aliases are expanded.
const (
	maxNodes = 200_000
	maxDepth = 16
)

type nodeKind int

const (
	nullNode nodeKind = iota
	scalarNode
	listNode
	mapNode
)

func (k nodeKind) String() string {
	return [...]string{"nothing", "a single value", "a list", "keys with values"}[k]
}

// node is a YAML value. It keeps the YAML library out of every other file.
type node struct {
	kind  nodeKind
	line  int
	text  string
	items []*node // of a map: key, value, key, value
}

func parseYAML(text string) (*node, error) {
	decoder := yaml.NewDecoder(strings.NewReader(text))
	var root *node
	budget := maxNodes
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, explainSyntax(text, err)
		}
		n, err := expand(document.Content[0], 0, &budget)
		switch {
		case err != nil:
			return nil, err
		case n.kind == nullNode:
		case root != nil:
			return nil, errorAt(document.Line, "a policy is one YAML document; remove the ---")
		default:
			root = n
		}
	}
	if root == nil {
		return nil, errorAt(1, "the policy is empty; `aegis init` writes a starter")
	}
	return root, nil
}

func expand(y *yaml.Node, depth int, budget *int) (*node, error) {
	if *budget--; *budget < 0 {
		return nil, errorAt(y.Line, "the policy has more than %d values once its aliases are expanded", maxNodes)
	}
	if depth > maxDepth {
		return nil, errorAt(y.Line, "values and aliases are nested more than %d deep", maxDepth)
	}
	if y.Style&yaml.TaggedStyle != 0 && !strings.HasPrefix(y.Tag, "!!") {
		return nil, errorAt(y.Line, "unexpected %q; to leave files out, list them under exclude", y.Tag)
	}
	n := &node{line: y.Line, text: y.Value}
	switch {
	case y.Kind == yaml.AliasNode:
		return expand(y.Alias, depth+1, budget)
	case y.Kind == yaml.SequenceNode:
		n.kind = listNode
	case y.Kind == yaml.MappingNode:
		n.kind = mapNode
	case y.Tag != "!!null":
		n.kind = scalarNode
	}
	for _, child := range y.Content {
		item, err := expand(child, depth+1, budget)
		if err != nil {
			return nil, err
		}
		n.items = append(n.items, item)
	}
	return n, nil
}

// slips are the usual causes of a syntax error. The library's own messages for them name neither
// the cause nor, often, the line.
var slips = []struct {
	symptoms []string // in the library's message
	found    func(line string) bool
	advice   string
}{
	{[]string{"tab character", "cannot start any token"}, indentedWithTab, "indent with spaces; YAML does not allow tabs"},
	{[]string{"unknown anchor", "alphabetic or numeric"}, hasBareStar, `put quotes around a pattern that begins with *, as in "*.c"`},
	{[]string{"did not find expected"}, hasBareGroup, `put quotes around a pattern that begins with { or [, as in "{a,b}.c"`},
	{[]string{"incompatible YAML"}, func(line string) bool { return strings.HasPrefix(line, "%YAML") }, "remove the %YAML line"},
	{[]string{"escape", "hexdecimal"}, func(line string) bool { return strings.Contains(line, `\`) }, backslashAdvice},
	{[]string{"cannot start any token"}, func(line string) bool { return strings.HasPrefix(line, "```") }, "remove the Markdown fence"},
}

func indentedWithTab(line string) bool {
	return strings.Contains(line[:len(line)-len(strings.TrimLeft(line, " \t-"))], "\t")
}

var bareGroup = lazy.Regexp(`^[^#"']*[-:,] +[{[][^]}"' ]*[]}][\w.*/?]`)

func hasBareGroup(line string) bool { return bareGroup().MatchString(line) }

func hasBareStar(line string) bool {
	var quote, last rune = 0, '-'
	for _, r := range line {
		switch {
		case quote != 0:
			if r == quote {
				quote = 0
			}
		case r == '"' || r == '\'':
			quote = r
		case r == '#':
			return false
		case r == '*' && strings.ContainsRune("-:[,", last):
			return true
		}
		if r != ' ' {
			last = r
		}
	}
	return false
}

func explainSyntax(text string, err error) error {
	message, line := strings.TrimPrefix(err.Error(), "yaml: "), 1
	if rest, ok := strings.CutPrefix(message, "line "); ok {
		var number string
		number, message, _ = strings.Cut(rest, ": ")
		line, _ = strconv.Atoi(number)
	}
	lines := strings.Split(text, "\n")
	for _, slip := range slips {
		for _, symptom := range slip.symptoms {
			for i := line - 1; i < len(lines) && strings.Contains(message, symptom); i++ {
				if slip.found(lines[i]) {
					return errorAt(i+1, "%s", slip.advice)
				}
			}
		}
	}
	return errorAt(line, "not valid YAML: %s", message)
}
