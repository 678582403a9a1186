package emit

import (
	"fmt"
	"strings"

	"aegis/toolchain/m2c/internal/ctext"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// An asmStatement collects the parts of an inline assembly statement.
type asmStatement struct {
	outputs, inputs, clobbers, labels []string
	setup                             strings.Builder
}

// operand declares a variable for an operand, in a certain register if the constraint names one.
func (a *asmStatement) operand(constraint, ctype, name, value string) string {
	if before, rest, named := strings.Cut(constraint, "{"); named {
		register, after, _ := strings.Cut(rest, "}")
		fmt.Fprintf(&a.setup, "register %s %s%s%s; ", ctype, name, asmLabel(register), value)
		return ctext.Quote(before+"r"+after) + "(" + name + ")"
	}
	if value != "" { // it may have to be a constant
		return ctext.Quote(constraint) + "((" + ctype + ")" + strings.TrimPrefix(value, " = ") + ")"
	}
	fmt.Fprintf(&a.setup, "%s %s; ", ctype, name)
	return ctext.Quote(constraint) + "(" + name + ")"
}

func (f *function) inlineAsm(v *ssa.Value) {
	f.hasAssembly, f.readsFiles = true, f.readsFiles || includesFiles(v.Words[mswasm.AsmText])
	if strings.TrimSpace(v.Words[mswasm.AsmText]) != "" {
		f.noteUnchecked("asm", v.Pos, v.Words[mswasm.AsmText])
	}
	var a asmStatement
	param, result := 0, 0
	for _, c := range v.Words[mswasm.AsmConstraints:] {
		switch {
		case c == "!":
			a.labels = append(a.labels, fmt.Sprintf("asm%d_%d", v.ID, len(a.labels)+1))
		case strings.HasPrefix(c, "~"):
			a.clobbers = append(a.clobbers, ctext.Quote(c[1:]))
		case strings.HasPrefix(c, "="):
			t := v.Callee.Native.Result[0].Types[result]
			a.outputs = append(a.outputs, a.operand(c, f.ExactType(t, false), fmt.Sprint("out", result), ""))
			result++
		default:
			f.asmParam(&a, v, c, param)
			param++
		}
	}
	keyword, lists := "__asm__", [][]string{a.outputs, a.inputs, a.clobbers}
	if v.Words[mswasm.AsmVolatile] == "volatile" {
		keyword += " volatile"
	}
	if len(a.labels) > 0 {
		keyword, lists = keyword+" goto", append(lists, a.labels)
	}
	text := keyword + "(" + ctext.Quote(v.Words[mswasm.AsmText])
	for _, list := range lists {
		text += " : " + strings.Join(list, ", ")
	}
	if text = a.setup.String() + text + ");" + f.marker(v, false) + f.asmResults(v, a.labels, result); a.setup.Len() > 0 {
		text = "{ " + text + " }"
	}
	f.line("%s", text)
}

func (f *function) asmParam(a *asmStatement, v *ssa.Value, constraint string, param int) {
	n, value := v.Callee.Native.Params[param], f.expr(v.Args[param])
	if n.Passing != mswasm.InMemory {
		a.inputs = append(a.inputs, a.operand(constraint, f.ExactType(n.Types[0], false), fmt.Sprint("in", param), " = "+value))
		return
	}
	ctype := f.BlobType(n.Size, 1, false)
	if n.Size == 0 {
		ctype = f.Typedef("aegis_unsized", func() string { return "u8 %s[1 << 30]" })
	} else if n.Size <= 8 && n.Size&(n.Size-1) == 0 { // it may also be allowed in a register
		ctype = f.MemoryType(mswasm.I64, n.Size, n.Size, false)
	}
	operand := fmt.Sprintf("%s(aegis_at(%s, %s))", ctext.Quote(constraint[1:]), ctype, value)
	if strings.HasPrefix(constraint, "*=") {
		a.outputs = append(a.outputs, operand)
	} else {
		a.inputs = append(a.inputs, operand)
	}
}

// asmResults takes the outputs, on each way out of an asm goto along with its number.
func (f *function) asmResults(v *ssa.Value, labels []string, outputs int) string {
	taking := func(way int) string {
		return f.takeResults(v, func(i int) string {
			if i == outputs {
				return fmt.Sprint(way)
			}
			return fmt.Sprint("out", i)
		})
	}
	text := taking(0)
	for i, label := range labels {
		text += fmt.Sprintf(" if (0) { %s:;%s }", label, taking(i+1))
	}
	return text
}

func includesFiles(assembly string) bool {
	assembly = strings.ToLower(assembly)
	return strings.Contains(assembly, ".incbin") || strings.Contains(assembly, ".include")
}
