package ssa

import (
	"fmt"
	"strconv"
	"strings"

	"aegis/toolchain/mswasm"
)

// Name returns the function's symbol, and its role unless that is Whole.
func (f *Func) Name() string {
	return quoted(f.Symbol().Name) + [...]string{Body: " (body)", Entry: " (entry)", Wrapper: " (wrapper)"}[f.Role]
}

// String prints the function. In "v4 = load.i32 v3 [4] by v7", v7 is a witness, and in "v3:v6", v6
// supplies the bounds of v3. Floating values are written where they are used.
func (f *Func) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "func %s%s\n", f.Name(), remarks([]flag{{f.ResultsWanted, "results wanted"}, {f.NeverFrees, "never frees"}}))
	for _, id := range f.Graph.Order {
		b := f.Blocks[id]
		fmt.Fprintf(&text, "b%d:%s%s\n", id, blockList(" <-", b.Preds), remarks([]flag{
			{b.Version == Fast, "fast"}, {b.Version == Slow, "slow"}, {b.Frequency == Warm, "warm"}, {b.Frequency == Usual, "usual"}, {b.Frequency == Hot, "hot"}}))
		for _, list := range [][]*Value{b.Phis, b.Values} {
			for _, v := range list {
				fmt.Fprintf(&text, "  %s\n", f.Line(v))
			}
		}
		switch b.Exit {
		case Trap:
			text.WriteString("  trap\n")
		case Jump:
			fmt.Fprintln(&text, blockList("  jump", b.Succs))
		case Branch:
			fmt.Fprintln(&text, blockList("  branch "+f.operand(b.Control), b.Succs))
		case Table:
			fmt.Fprintln(&text, blockList("  table "+f.operand(b.Control), b.Succs), b.Cases)
		}
	}
	return text.String()
}

// Line prints one value.
func (f *Func) Line(v *Value) string {
	text := fmt.Sprintf("v%d = %s", v.ID, f.operation(v))
	for i, witness := range v.Witnesses {
		text += [...]string{" by ", ", "}[min(i, 1)] + f.operand(witness)
	}
	flags := []flag{{v.Thin, "thin"}, {v.HasBounds, "has bounds"}, {v.Escapes, "escapes"}}
	if v.Root != nil && v.Root != v {
		flags = append(flags, flag{true, "root " + f.operand(v.Root)})
	}
	return text + remarks(flags)
}

func (f *Func) operation(v *Value) string {
	var text strings.Builder
	if text.WriteString(v.Op.String()); v.Type != None {
		text.WriteString("." + strings.Replace(v.Type.String(), "handle", "h", 1))
	}
	for i, arg := range v.Args {
		if text.WriteString(" " + f.operand(arg)); v.BoundsOf(i) != nil {
			text.WriteString(":" + f.operand(v.Bounds[i]))
		}
	}
	if details := f.details(v); len(details) > 0 {
		text.WriteString(" [" + strings.Join(details, ", ") + "]")
	}
	return text.String()
}

func (f *Func) details(v *Value) (list []string) {
	switch v.Op {
	case Param, Result, GetVariable, SetVariable:
		list = []string{fmt.Sprint(v.Imm)}
	case Call:
		list = []string{quoted(f.Module.Symbols[v.Callee.Symbol].Name)}
	case Load, Store:
		return []string{strings.TrimSuffix(fmt.Sprint(v.Size, " ", v.Mode), " plain")}
	case Stack:
		return []string{fmt.Sprint(v.Size), fmt.Sprint("align ", v.Align)}
	case LastPass:
		return []string{[...]string{"below", "at most", "different"}[v.Imm], fmt.Sprintf("tested in b%d", v.Stay.From.ID)}
	case RangeTest, WrapTest:
		list = []string{fmt.Sprintf("%d at %d", v.Accesses[0].Size, v.Accesses[0].Offset), "not the last"}
		return list[:1+v.Imm]
	case Stamp:
		return []string{"never holds"}[:v.Imm]
	}
	for _, a := range v.Accesses {
		text := map[bool]string{false: "read", true: "write"}[a.Write]
		if v.Op != CheckRange {
			text += fmt.Sprintf(" %d at %d", a.Size, a.Offset)
		}
		list = append(list, text)
	}
	return append(list, mapped(v.Words, quoted)...)
}

func (f *Func) operand(v *Value) string {
	if v == nil {
		return "nothing"
	}
	switch n, isInt := v.Int(); {
	case v.Block != nil:
		return fmt.Sprint("v", v.ID)
	case isInt:
		return fmt.Sprint(n)
	case v.Op == Const && v.Type == mswasm.Handle:
		return "null"
	case v.Op == Const:
		return fmt.Sprintf("%v(%#x)", v.Type, v.Imm)
	case v.Op == Global:
		return "@" + quoted(f.Module.Symbols[v.Imm].Name)
	case len(v.Args) == 0:
		return v.Op.String()
	}
	return "(" + f.operation(v) + ")"
}

// quoted keeps the user's text on one line, and apart from what surrounds it.
func quoted(word string) string {
	if text := strconv.QuoteToASCII(word); word == "" || len(text) != len(word)+2 || strings.ContainsAny(word, " ,;[]") {
		return text
	}
	return word
}

type flag struct {
	set  bool
	text string
}

func remarks(flags []flag) (text string) {
	separator := "  ; "
	for _, f := range flags {
		if f.set {
			text, separator = text+separator+f.text, ", "
		}
	}
	return text
}

func blockList(before string, blocks []*Block) string {
	if len(blocks) == 0 {
		return ""
	}
	text := []byte(before)
	for _, b := range blocks {
		text = fmt.Append(text, " b", b.ID)
	}
	return string(text)
}
