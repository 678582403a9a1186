package policy

import (
	"slices"
	"strconv"
	"strings"

	"aegis/internal/suggest"
)

// A reader checks one value and stores it. key names the value in messages.
type reader func(key string, n *node) error

// field is one key of a map.
type field struct {
	key      string
	required bool
	read     reader
}

const required, optional = true, false

func readMap(what string, n *node, fields []field) error {
	if n.kind != mapNode {
		return errorAt(n.line, "%s needs keys with values, as in `%s: ...`, but has %s", what, fields[0].key, n.kind)
	}
	keys := make([]string, len(fields))
	for i, f := range fields {
		keys[i] = f.key
	}
	seen := map[string]int{}
	for pair := range slices.Chunk(n.items, 2) {
		key, value := pair[0], pair[1]
		i := slices.Index(keys, key.text)
		if i < 0 {
			return errorAt(key.line, "unknown key %q; %s", key.text, suggest.Hint(key.text, keys))
		}
		if first, ok := seen[key.text]; ok {
			return errorAt(key.line, "%s was already given on line %d", key.text, first)
		}
		seen[key.text] = key.line
		if value.kind == nullNode && fields[i].required {
			return errorAt(key.line, "%s has no value", key.text)
		}
		if err := fields[i].read(key.text, value); err != nil {
			return err
		}
	}
	for _, f := range fields {
		if _, ok := seen[f.key]; f.required && !ok {
			return errorAt(n.line, "%s needs the key %q", what, f.key)
		}
	}
	return nil
}

// list reads a list, or one item that stands for a list of one. With no value it is empty, as when
// every item is commented out.
func list[T any](to *[]T, readItem func(key string, n *node) (T, error)) reader {
	return func(key string, n *node) error {
		items := n.items
		if n.kind != listNode && n.kind != nullNode {
			items = []*node{n}
		}
		for _, item := range items {
			value, err := readItem(key, item)
			if err != nil {
				return err
			}
			*to = append(*to, value)
		}
		return nil
	}
}

func scalar(key string, n *node) (string, error) {
	value := strings.TrimSpace(n.text)
	switch {
	case n.kind == nullNode: // Most likely an unset variable in a template: the default could be weaker than was meant.
		return "", errorAt(n.line, "%s has no value; give one, or remove the line", key)
	case n.kind != scalarNode:
		return "", errorAt(n.line, "%s needs a single value here, but has %s", key, n.kind)
	case value == "":
		return "", errorAt(n.line, "%s has an empty value", key)
	case strings.ContainsRune(value, '\uFFFD'):
		return "", errorAt(n.line, "%q is not valid UTF-8; save the policy as UTF-8", value)
	}
	return value, nil
}

// converted reads a single value through convert, which reports false for one that is not a want.
func converted[T any](to *T, want string, convert func(string) (T, bool)) reader {
	return func(key string, n *node) error {
		value, err := scalar(key, n)
		if err != nil {
			return err
		}
		var ok bool
		if *to, ok = convert(value); !ok {
			return errorAt(n.line, "%s must be %s, not %q", key, want, value)
		}
		return nil
	}
}

func text(to *string) reader {
	return converted(to, "text", func(s string) (string, bool) { return s, true })
}

func identifier(to *string) reader { return name(to, "C function") }

func isIdentifier(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool {
		return r < 0x80 && r != '_' && r != '$' && (r < '0' || r > '9') && (r|0x20 < 'a' || r|0x20 > 'z')
	})
}

func choice(to *string, choices ...string) reader {
	return func(key string, n *node) (err error) {
		if *to, err = scalar(key, n); err == nil && !slices.Contains(choices, *to) {
			return errorAt(n.line, "unknown %s %q; %s", key, *to, suggest.Hint(*to, choices))
		}
		return err
	}
}

func boolean(to *bool) reader {
	return converted(to, "true or false", func(s string) (bool, bool) {
		s = strings.ToLower(s)
		return s == "true", s == "true" || s == "false"
	})
}

func number[T int | int64 | uint64](to *T, least, most T, want string) reader {
	return converted(to, want, func(s string) (T, bool) {
		// 010 is eight to C and to YAML 1.1, and ten to YAML 1.2.
		if len(s) > 1 && s[0] == '0' && !strings.ContainsAny(s[1:2], "xXob") {
			return 0, false
		}
		value, err := strconv.ParseUint(s, 0, 64)
		return T(value), err == nil && value >= uint64(least) && value <= uint64(most)
	})
}
