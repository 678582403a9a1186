package libc

import (
	"fmt"
	"strings"
)

// An Arg is one argument of a call, as C expressions without side effects.
type Arg struct {
	Native     string // as the callee receives it
	Value      string // an integer; for a pointer, its address
	Base, Size string // for a pointer whose bounds are known
	Text       string // for a pointer to constant data, the bytes from there to the end of the object
}

// Length returns the size of a range in bytes, as C. A product that overflows is the largest size.
func (r Rule) Length(args []Arg) string { return r.length.c(args) }

// FreshSize returns the size of the block that the call returns, as C.
func (f *Function) FreshSize(args []Arg) string { return f.fresh.c(args) }

func (p product) c(args []Arg) string {
	text := p[0].word(args)
	if p[0].param.kind == "int" {
		text = "aegis_libc_count(" + text + ")"
	}
	if len(p) > 1 {
		return "aegis_libc_times(" + text + ", " + p[1:].c(args) + ")"
	}
	return text
}

func (o operand) word(args []Arg) string {
	if o.constant != "" {
		return o.constant
	}
	if o.param.kind == "int" {
		return "(aegis_word)(int)(" + args[o.index].Value + ")"
	}
	return "(aegis_word)(" + args[o.index].Value + ")"
}

// Call returns a C expression that runs the rule's check. site points to an aegis_site.
func (r Rule) Call(site string, args []Arg) string {
	return r.call(site, args, func(first int) string {
		return spans(args[first:]) + ", 0" + natives(args[first:])
	})
}

// call takes from rest the text that stands for the variable arguments.
func (r Rule) call(site string, args []Arg, rest func(first int) string) string {
	parts := []string{site}
	for _, o := range r.operands {
		switch {
		case o.param.kind == "...":
			parts = append(parts, rest(o.index))
		case o.param.kind == "va":
			parts = append(parts, "0, -1", o.word(args))
		case o.param.isBuffer():
			parts = append(parts, o.word(args), args[o.index].Base, args[o.index].Size)
		default:
			parts = append(parts, o.word(args))
		}
	}
	return checkPrefix + r.check.name + "(" + strings.Join(parts, ", ") + ")"
}

// spans returns an array that describes args, and its length. It gives a check the bounds of
// variable arguments, which need not be recoverable from their addresses.
func spans(args []Arg) string {
	if len(args) == 0 {
		return "0, 0"
	}
	var parts []string
	for _, a := range args {
		switch {
		case a.Base != "":
			parts = append(parts, fmt.Sprintf("{(aegis_word)(%s), %s, %s}", a.Value, a.Base, a.Size))
		case a.Value != "":
			parts = append(parts, fmt.Sprintf("{(aegis_word)(%s), 1, 0}", a.Value))
		default:
			parts = append(parts, "{0, 1, 0}")
		}
	}
	return fmt.Sprintf("(const aegis_span[]){%s}, %d", strings.Join(parts, ", "), len(args))
}

func natives(args []Arg) string {
	var text strings.Builder
	for _, a := range args {
		text.WriteString(", " + a.Native)
	}
	return text.String()
}
