package policy

import "math"

const (
	currentVersion = "1"
	maxArgument    = 255
)

func parse(data []byte) (*Policy, error) {
	source, err := decodeText(data)
	if err != nil {
		return nil, err
	}
	root, err := parseYAML(source)
	if err != nil {
		return nil, err
	}
	// A later version's keys should be blamed on the version, wherever in the file it stands.
	for i := 0; root.kind == mapNode && i < len(root.items); i += 2 {
		if root.items[i].text == "version" {
			if err := readVersion("version", root.items[i+1]); err != nil {
				return nil, err
			}
		}
	}
	p := &Policy{}
	if err := readMap("the policy", root, p.fields()); err != nil {
		return nil, err
	}
	if err := p.checkPools(); err != nil {
		return nil, err
	}
	return p, nil
}

func readVersion(key string, n *node) error {
	if _, err := scalar(key, n); err != nil {
		return err
	}
	if n.text != currentVersion && n.text != currentVersion+".0" {
		return errorAt(n.line, "version is %q, but this Aegis reads only version %s", n.text, currentVersion)
	}
	return nil
}

func (p *Policy) fields() []field {
	return append([]field{
		{"protect", required, list(&p.Protect, readPattern)},
		{"exclude", optional, list(&p.Exclude, readPattern)},
		{"version", optional, readVersion},
		{"overrides", optional, list(&p.Overrides, readEntry[Override])},
		{"modules", optional, list(&p.Modules, readEntry[ModuleRule])},
		{"profile", optional, text(&p.Profile)},
		{"physical_memory", optional, p.readWindows},
		{"reports", optional, choice(&p.Reports, "full", "compact")},
		{"report_options", optional, p.readReportOptions},
		{"heaps", optional, list(&p.Heaps, readEntry[Heap])},
		{"pools", optional, list(&p.Pools, readPool)},
	}, p.Settings.fields()...)
}

func (s *Settings) fields() []field {
	return []field{
		{"safety", optional, choice(&s.Safety, "spatial", "temporal", "sealed")},
		{"on_violation", optional, choice(&s.OnViolation, "abort", "trap", "log")},
		{"accesses", optional, choice(&s.Accesses, "all", "writes")},
		{"exempt", optional, s.readExemptions},
		{"allocators", optional, list(&s.Allocators, readEntry[Allocator])},
		{"bounds", optional, list(&s.Bounds, readBound)},
		{"members", optional, s.readMembers},
		{"fields", optional, list(&s.Fields, readField)},
		{"checked_c_compiler", optional, text(&s.CheckedCCompiler)},
	}
}

func (o *Override) fields() []field {
	return append([]field{{"files", required, list(&o.Files, readPattern)}}, o.Settings.fields()...)
}

func (a *Allocator) fields() []field {
	return []field{
		{"function", required, identifier(&a.Function)},
		{"size", required, argumentNumber(&a.Size)},
		{"count", optional, argumentNumber(&a.Count)},
	}
}

func (w *Window) fields() []field {
	return []field{
		{"name", required, text(&w.Name)},
		{"base", required, number(&w.Base, 0, math.MaxUint64, "an address, such as 0x40004000")},
		{"size", required, number(&w.Size, 1, math.MaxUint64, "a number of bytes, such as 4096 or 0x1000")},
		{"read_only", optional, boolean(&w.ReadOnly)},
	}
}

// boundEntry is a Bound as it is written.
type boundEntry struct {
	Bound
	size, elementSize int64
}

func (b *boundEntry) fields() []field {
	return []field{
		{"function", required, identifier(&b.Function)},
		{"argument", required, func(key string, n *node) error {
			if n.text == "result" {
				return nil
			}
			return number(&b.Argument, 1, maxArgument, `"result" or an argument's number, counted from 1`)(key, n)
		}},
		{"size", optional, byteCount(&b.size)},
		{"size_argument", optional, argumentNumber(&b.SizeArgument)},
		{"element_size", optional, byteCount(&b.elementSize)},
	}
}

func argumentNumber(to *int) reader {
	return number(to, 1, maxArgument, "an argument's number, counted from 1")
}

func byteCount(to *int64) reader {
	return number(to, 1, math.MaxInt64, "a positive number of bytes")
}

func readEntry[T any, P interface {
	*T
	fields() []field
}](key string, n *node) (entry T, err error) {
	err = readMap("an entry of "+key, n, P(&entry).fields())
	return entry, err
}

func readWindow(key string, n *node) (Window, error) {
	w, err := readEntry[Window](key, n)
	if err == nil && w.Size-1 > math.MaxUint64-w.Base {
		err = errorAt(n.line, "the window %q runs past the last address", w.Name)
	}
	return w, err
}

func readBound(key string, n *node) (Bound, error) {
	b, err := readEntry[boundEntry](key, n)
	switch {
	case err != nil:
	case (b.size == 0) == (b.SizeArgument == 0):
		err = errorAt(n.line, "an entry of bounds needs either size or size_argument")
	case b.size != 0 && b.elementSize != 0:
		err = errorAt(n.line, "element_size goes with size_argument; size is already in bytes")
	case b.SizeArgument != 0 && b.SizeArgument == b.Argument:
		err = errorAt(n.line, "argument %d cannot be both the pointer and its size", b.Argument)
	}
	b.Scale = max(b.size, b.elementSize, 1)
	return b.Bound, err
}
