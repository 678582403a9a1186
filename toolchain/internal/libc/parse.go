package libc

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

var kinds = []string{"void", "ptr", "kept", "file", "int", "size", "long", "off", "real", "va"}

var constants = map[string]string{
	"all":    "~(aegis_word)0",
	"narrow": "1",
	"wide":   "4",
	"word":   "sizeof(aegis_word)",
}

// parse returns the row's functions, with their _chk and __isoc forms.
func (r row) parse() ([]*Function, error) {
	plain, err := r.parseForm(false)
	if err != nil {
		return nil, err
	}
	var all []*Function
	add := func(f Function, before, after string) {
		for _, name := range strings.Fields(r.names) {
			if before == "" || !strings.HasPrefix(name, "__") {
				named := f
				named.Name = before + name + after
				all = append(all, &named)
			}
		}
	}
	add(plain, "", "")
	if slices.Contains(strings.Fields(r.rules), "iso") {
		add(plain, "__isoc99_", "")
		add(plain, "__isoc23_", "")
	}
	if strings.Contains(r.signature, "[") {
		fortified, err := r.parseForm(true)
		if err != nil {
			return nil, err
		}
		add(fortified, "__", "_chk")
	}
	return all, nil
}

// parseForm reads the signature and rules.
func (r row) parseForm(fortified bool) (Function, error) {
	f := Function{Into: -1, fortified: fortified}
	var params []string
	f.result, params = splitCall(r.signature)
	for _, text := range params {
		text, extra := strings.CutPrefix(strings.TrimSpace(text), "[")
		kind, name, _ := strings.Cut(strings.TrimSuffix(text, "]"), " ")
		kind, optional := strings.CutSuffix(kind, "?")
		switch {
		case kind == "...":
			f.variadic = true
		case !slices.Contains(kinds, kind):
			return f, fmt.Errorf("unknown type %q", kind)
		case fortified || !extra:
			f.params = append(f.params, param{kind, name, optional})
		}
	}
	for _, text := range strings.Fields(r.rules) {
		if err := f.addRule(splitCall(text)); err != nil {
			return f, fmt.Errorf("%s: %w", text, err)
		}
	}
	return f, nil
}

func splitCall(text string) (string, []string) {
	name, rest, found := strings.Cut(strings.TrimSuffix(text, ")"), "(")
	if !found || rest == "" {
		return name, nil
	}
	return name, strings.Split(rest, ",")
}

func (f *Function) addRule(name string, args []string) error {
	operands, err := f.operands(args)
	if err != nil {
		return err
	}
	switch name {
	case "iso":
	case "wrappable":
		f.Wrappable = true
	case "into":
		f.Into = operands[0].index
	case "fresh":
		f.fresh = operands
	case "read", "write":
		start := operands[0]
		f.Rules = append(f.Rules, Rule{Pointer: start.index, Optional: start.param.optional, Write: name == "write", length: operands[1:]})
	default:
		return f.addCheck(name, operands)
	}
	return nil
}

func (f *Function) addCheck(name string, operands []operand) error {
	c := findCheck(name)
	if c == nil {
		return fmt.Errorf("unknown check")
	}
	matches := func(want string, o operand) bool {
		rest := o.param.kind == "..." || o.param.kind == "va"
		return strings.HasPrefix(want, "*") == o.param.isBuffer() && (want == "...") == rest
	}
	if !slices.EqualFunc(strings.Fields(c.params), operands, matches) {
		return fmt.Errorf("the check takes %s", c.params)
	}
	first := operands[slices.IndexFunc(operands, func(o operand) bool { return o.param.isBuffer() })]
	f.Rules = append(f.Rules, Rule{Pointer: first.index, Optional: first.param.optional, check: c, operands: operands})
	return nil
}

// operands resolves names, and spreads the factors of a product.
func (f *Function) operands(args []string) ([]operand, error) {
	var all []operand
	for _, name := range strings.FieldsFunc(strings.Join(args, "*"), func(c rune) bool { return c == '*' }) {
		i := slices.IndexFunc(f.params, func(p param) bool { return p.name == name })
		_, notNumber := strconv.Atoi(name)
		switch {
		case i >= 0:
			all = append(all, operand{index: i, param: f.params[i]})
		case name == "..." && f.variadic:
			all = append(all, operand{index: len(f.params), param: param{kind: name}})
		case constants[name] != "":
			all = append(all, operand{constant: constants[name]})
		case notNumber == nil:
			all = append(all, operand{constant: name})
		default:
			return nil, fmt.Errorf("unknown name %q", name)
		}
	}
	return all, nil
}
