package marking

import (
	"fmt"
	"slices"
	"strings"

	"aegis/internal/inner"
	"aegis/toolchain/c2m"
	"aegis/toolchain/llvmir"
)

type marker struct {
	*llvmir.Patcher
	*catalogue
	source     *Source
	word       string          // the type of sizes
	arrayNames map[string]bool // of the arrays that may be bounded
	labels     map[string]string
	changes    int
}

type function struct {
	*marker
	uses         map[*llvmir.Instr][]use
	storesTravel bool // the bounds being marked hold in memory too
}

type use struct {
	by      *llvmir.Instr
	operand int
}

func newMarker(patcher *llvmir.Patcher, c *catalogue, s *Source) *marker {
	return &marker{patcher, c, s, fmt.Sprint("i", 8*patcher.Layout.PointerSize), map[string]bool{}, map[string]string{}, 0}
}

// Mark takes the IR that clang has made of the source's text, and returns it with the bounds marked,
// or nil if no code uses any.
func (s *Source) Mark(name string, ir []byte) ([]byte, error) {
	patcher, err := llvmir.ParsePatcher(name+" (as LLVM IR)", ir)
	if err != nil {
		return nil, err
	}
	records, err := patcher.Records()
	if err != nil {
		return nil, err
	}
	c, err := newCatalogue(s, records)
	if err != nil {
		return nil, err
	}
	m := newMarker(patcher, c, s)
	for _, member := range c.members {
		if m.isBounded(member) || member.length != nil && member.Type.Kind == llvmir.ArrayType {
			m.arrayNames[member.Name] = true
		}
	}
	for _, g := range patcher.Functions {
		if err := m.markFunction(g); err != nil {
			return nil, err
		}
	}
	return m.finish(), nil
}

// finish returns the IR with what its marks call, or nil if it has none.
func (m *marker) finish() []byte {
	if m.changes == 0 {
		return nil
	}
	if !slices.ContainsFunc(m.Functions, func(g *llvmir.Global) bool { return g.Name == c2m.NarrowCall }) {
		m.Append(strings.NewReplacer("WORD", m.word, "NARROW", c2m.NarrowCall, "WIDEN", c2m.WidenCall, "OUTSIDE", c2m.OutsideCall).Replace(helpers))
	}
	return m.Text()
}

// An access within one expression is tested in plain IR, which the optimiser can often prove needless,
// and it keeps the pointer that alias analysis understands. Only a pointer that travels gets narrow bounds.
const helpers = `
declare ptr @NARROW(ptr, WORD, ptr) nounwind willreturn nosync nofree speculatable memory(none)
declare ptr @WIDEN(ptr) nounwind willreturn nosync nofree speculatable memory(none)
declare void @OUTSIDE(ptr nocapture readnone, WORD, ptr nocapture readnone, WORD, WORD, i1) cold nomerge nounwind memory(inaccessiblemem: readwrite)

define internal void @aegis.test(ptr %base, WORD %size, ptr %label, WORD %offset, WORD %length, i1 %write) alwaysinline nounwind {
  %fits = icmp uge WORD %size, %length
  %spare = sub WORD %size, %length
  %limit = add WORD %spare, 1
  %starts = select i1 %fits, WORD %limit, WORD 0
  %inside = icmp ult WORD %offset, %starts
  br i1 %inside, label %done, label %outside, !prof !{!"branch_weights", i32 2000, i32 1}
outside:
  call void @OUTSIDE(ptr %base, WORD %size, ptr %label, WORD %offset, WORD %length, i1 %write)
  br label %done
done:
  ret void
}
`

// numberAt returns the number of the member whose address an instruction is, if it is one of our annotations.
func (m *marker) numberAt(in *llvmir.Instr) (int, bool) {
	if in == nil || !isAnnotation(in) {
		return 0, false
	}
	if g, ok := in.Args[1].(*llvmir.Global); ok {
		if text, ok := g.Init.(*llvmir.Const); ok {
			return m.source.numberOf(string(text.Bytes))
		}
	}
	return 0, false
}

func (m *marker) memberAt(in *llvmir.Instr) *member {
	if number, ok := m.numberAt(in); ok {
		return m.numbered[number]
	}
	return nil
}

// newFunction also returns the instructions, in order.
func (m *marker) newFunction(g *llvmir.Global) (f *function, all []*llvmir.Instr) {
	f = &function{marker: m, uses: map[*llvmir.Instr][]use{}}
	for _, b := range g.Blocks {
		all = append(all, b.Instrs...)
	}
	for _, in := range all {
		for i, arg := range in.Args {
			if used, ok := arg.(*llvmir.Instr); ok {
				f.uses[used] = append(f.uses[used], use{in, i})
			}
		}
	}
	return f, all
}

func (m *marker) markFunction(g *llvmir.Global) error {
	f, all := m.newFunction(g)
	// What defines a name anew must come before the tests that use it, so those are written last.
	var tests []func()
	for _, in := range all {
		if _, isOurs := m.numberAt(in); isOurs {
			more, err := f.markMember(in)
			if err != nil {
				return err
			}
			tests = append(tests, more...)
		} else if m.isContainerOf(in) {
			f.widen(in)
		}
	}
	for _, test := range tests {
		test()
	}
	return nil
}

// A limit is a bound on some pointer.
type limit struct {
	label string
	fixed int64                         // in bytes, if size is nil
	size  func(at *llvmir.Instr) string // writes what reads it, after an instruction
}

func (f *function) markMember(address *llvmir.Instr) (tests []func(), err error) {
	of, plain := f.memberAt(address), f.NewName()
	f.Remove(address)
	f.After(address, fmt.Sprintf("%s = getelementptr i8, %s %s, i32 0", plain, pointerType(address), f.Operand(address, 0)))
	var limits []limit
	if of != nil && address.Ty.AddrSpace == 0 {
		if size := f.reach(of, address); size > 0 {
			limits = append(limits, limit{label: fmt.Sprintf("the member `%s` of %s, by %s", of.Name, describe(f.outermost(of)),
				inner.Cite(f.plan.Policy, f.plan.MembersLine)), fixed: size})
		}
		if of.length != nil {
			counted, err := f.counted(of, plain)
			if err != nil {
				return nil, err
			}
			if of.Type.Kind == llvmir.ArrayType {
				limits = append(limits, counted)
			}
			for _, load := range f.loadsOf(address) {
				if of.Type.Kind == llvmir.PointerType {
					loaded := f.NewName()
					f.Rename(load, loaded)
					tests = append(tests, f.bound(load, loaded, []limit{counted})...)
				}
			}
		}
	}
	return append(tests, f.bound(address, plain, limits)...), nil
}

// bound defines an instruction's name anew, from a plain pointer. It returns what writes the tests of its accesses.
func (f *function) bound(in *llvmir.Instr, pointer string, limits []limit) (tests []func()) {
	var fate fate
	if len(limits) > 0 {
		fate = f.fateOf(in)
	}
	for _, l := range limits {
		if !fate.travels && len(fate.accesses) == 0 {
			break
		}
		size := fmt.Sprint(l.fixed)
		if l.size != nil {
			size = l.size(in)
		}
		if fate.travels {
			f.changes++
			pointer = f.compute(in, "call ptr @%s(ptr %s, %s %s, ptr %s)", c2m.NarrowCall, pointer, f.word, size, f.label(l))
			continue
		}
		for _, a := range fate.accesses {
			if l.size != nil || len(a.terms) > 0 || a.constant < 0 || a.constant > l.fixed-a.length {
				tests = append(tests, func() { f.test(in, a, l, size) })
			}
		}
	}
	f.After(in, fmt.Sprintf("%s = getelementptr i8, %s %s, i32 0", llvmir.Local(in), pointerType(in), pointer))
	return tests
}

func pointerType(in *llvmir.Instr) string {
	if in.Ty.AddrSpace == 0 {
		return "ptr"
	}
	return fmt.Sprintf("ptr addrspace(%d)", in.Ty.AddrSpace)
}

// compute writes an instruction after another, and returns its name.
func (f *function) compute(at *llvmir.Instr, format string, args ...any) string {
	name := f.NewName()
	f.After(at, name+" = "+fmt.Sprintf(format, args...))
	return name
}

// resize writes a change of an integer's width, if there is one.
func (f *function) resize(at *llvmir.Instr, value string, from, to int64, signed bool) string {
	if from == to {
		return value
	} else if from > to {
		return f.compute(at, "trunc i%d %s to i%d", from, value, to)
	}
	return f.compute(at, "%s i%d %s to i%d", map[bool]string{false: "zext", true: "sext"}[signed], from, value, to)
}

func (f *function) test(base *llvmir.Instr, a access, l limit, size string) {
	f.changes++
	at, sum := a.pointer, fmt.Sprint(a.constant)
	for _, t := range a.terms {
		index := f.resize(at, llvmir.Local(t.index), int64(t.index.Type().Bits), 8*f.Layout.PointerSize, true)
		sum = f.compute(at, "add %s %s, %s", f.word, f.compute(at, "mul %s %s, %d", f.word, index, t.scale), sum)
	}
	// In items[used++] and items[--used], the index changes the length. Either of its values will do.
	if l.size != nil && len(a.terms) > 0 {
		later := l.size(at)
		size = f.compute(at, "select i1 %s, %s %s, %[2]s %[4]s", f.compute(at, "icmp ugt %s %s, %s", f.word, later, size), f.word, later, size)
	}
	f.After(at, fmt.Sprintf("call void @aegis.test(ptr %s, %s %s, ptr %s, %[2]s %[5]s, %[2]s %[6]d, i1 %[7]t)",
		llvmir.Local(base), f.word, size, f.label(l), sum, a.length, a.write))
}

// counted returns the limit that a sibling sets. A negative length is 0, and one too large for memory saturates.
func (f *function) counted(of *member, address string) (limit, error) {
	l, scale, unit := of.length, int64(1), "size"
	name := fmt.Sprintf("`%s` of %s", of.Name, describe(f.outermost(of)))
	if elem := of.Type.Elem; l.inElements && elem.Kind != llvmir.VoidType {
		if scale, unit = elem.Size, "count"; scale == 0 {
			return limit{}, fmt.Errorf("%s: cannot bound %s by a count, since its elements have no size in this file (%s)", f.Source, name, l.origin)
		}
	}
	wordBits := 8 * f.Layout.PointerSize
	most, skipped := ^uint64(0)>>(65-wordBits)/uint64(scale), l.distance&7
	return limit{label: fmt.Sprintf("the field %s, whose %s is `%s`, by %s", name, unit, l.name, l.origin), size: func(at *llvmir.Instr) string {
		loadedBits := (skipped + l.Bits + 7) &^ 7 // more than l.Bits only for a bit-field
		n := f.compute(at, "load i%d, ptr %s, align 1", loadedBits, f.compute(at, "getelementptr i8, ptr %s, i64 %d", address, l.distance>>3))
		n = f.resize(at, f.compute(at, "lshr i%d %s, %d", loadedBits, n, skipped), loadedBits, l.Bits, false)
		if n = f.resize(at, n, l.Bits, 64, l.Type.Signed); l.Type.Signed {
			n = f.compute(at, "select i1 %s, i64 0, i64 %s", f.compute(at, "icmp slt i64 %s, 0", n), n)
		}
		n = f.compute(at, "select i1 %s, i64 %s, i64 %d", f.compute(at, "icmp ult i64 %s, %d", n, most), n, most)
		return f.resize(at, f.compute(at, "mul nuw nsw i64 %s, %d", n, scale), 64, wordBits, false)
	}}, nil
}

// label returns the constant that tells a report what a limit is.
func (f *function) label(l limit) string {
	if f.plan.IsModule || f.plan.IsCompact {
		return "null"
	}
	if f.labels[l.label] == "" {
		f.labels[l.label] = fmt.Sprint("@.aegis.label.", len(f.Variables)+len(f.labels))
		f.Append(fmt.Sprintf("%s = private unnamed_addr constant [%d x i8] c%s", f.labels[l.label], len(l.label)+1, llvmir.Quote(l.label+"\x00")))
	}
	return f.labels[l.label]
}

// widen gives the pointer that container_of starts from the bounds of its whole object.
func (f *function) widen(step *llvmir.Instr) {
	if from, ok := step.Args[0].(*llvmir.Instr); ok && from.Ty.AddrSpace == 0 {
		whole := f.NewName()
		f.changes++
		f.Before(step, fmt.Sprintf("%s = call ptr @%s(ptr %s)", whole, c2m.WidenCall, llvmir.Local(from)))
		f.SetOperand(step, 0, whole)
	}
}
