package mswasm

func (c *moduleCodec) target() {
	c.string(&c.m.Triple)
	leb(&c.codec, &c.m.PointerBits)
	c.string(&c.m.Source)
}

func (c *moduleCodec) symbols() {
	list(&c.codec, &c.m.Symbols, func(p **Symbol) { c.symbolEntry(filled(p)) })
	parallel(&c.codec, c.m.Funcs, func(f *Func) { c.symbol(&f.Symbol) })
	parallel(&c.codec, c.m.Globals, func(g *Global) { c.symbol(&g.Symbol) })
	list(&c.codec, &c.m.Hooks, func(h *Hook) {
		c.symbol(&h.Symbol)
		c.bool(&h.Destructor)
		leb(&c.codec, &h.Priority)
	})
	c.string(&c.m.Asm)
}

func (c *moduleCodec) symbolEntry(s *Symbol) {
	c.string(&s.Name)
	leb(&c.codec, &s.Kind)
	leb(&c.codec, &s.Linkage)
	for _, flag := range []*bool{&s.Defined, &s.Bound, &s.ReadOnly, &s.Used, &s.Retained} {
		c.bool(flag)
	}
	for _, text := range []*string{&s.Visibility, &s.TLS, &s.Section} {
		c.string(text)
	}
	leb(&c.codec, &s.Align)
	leb(&c.codec, &s.Size)
	leb(&c.codec, &s.Pos)
	if s.Kind == Alias || s.Kind == IFunc {
		c.symbol(&s.Target)
	}
	list(&c.codec, &s.Chunks, func(k *Chunk) {
		leb(&c.codec, &k.Offset)
		if c.symbol(&k.Symbol); k.Symbol == NoSymbol {
			c.string(&k.Bytes)
		} else {
			c.signed(&k.Addend, 64)
		}
	})
}

func (c *moduleCodec) signatures() {
	parallel(&c.codec, c.m.Funcs, func(f *Func) {
		native := f.Native != nil
		if c.bool(&native); native {
			s := filled(&f.Native)
			list(&c.codec, &s.Params, c.native)
			list(&c.codec, &s.Result, c.native)
			c.bool(&s.Variadic)
			leb(&c.codec, &s.Fixed)
			c.string(&s.Convention)
		}
		c.attrs(&f.Attrs)
	})
}

func (c *moduleCodec) attrs(attrs *[]Attr) {
	list(&c.codec, attrs, func(a *Attr) {
		c.string(&a.Name)
		c.string(&a.Value)
	})
}

func (c *moduleCodec) attributes() {
	c.attrs(&c.m.Attrs)
	parallel(&c.codec, c.m.Symbols, func(s *Symbol) { c.attrs(&s.Attrs) })
	list(&c.codec, &c.m.Callers, func(pos *uint32) { leb(&c.codec, pos) })
}

func (c *moduleCodec) native(n *Native) {
	leb(&c.codec, &n.Passing)
	list(&c.codec, &n.Types, c.valType)
	c.bool(&n.Signed)
	leb(&c.codec, &n.Size)
	leb(&c.codec, &n.Align)
}

// lines holds the names once each, the positions, and for each body its runs of one position.
func (c *moduleCodec) lines() {
	var names []string
	index := map[string]int{}
	for _, p := range c.m.Positions {
		for _, name := range []string{p.File, p.Function} {
			if _, ok := index[name]; !ok {
				index[name] = len(names)
				names = append(names, name)
			}
		}
	}
	list(&c.codec, &names, c.string)
	list(&c.codec, &c.m.Positions, func(p *Position) {
		for _, name := range []*string{&p.File, &p.Function} {
			i := index[*name]
			if leb(&c.codec, &i); i >= len(names) {
				c.failf("name %d does not exist", i)
				return
			}
			*name = names[i]
		}
		leb(&c.codec, &p.Line)
	})
	parallel(&c.codec, c.m.Funcs[c.m.importedFuncs():], c.positionRuns)
}

func (c *moduleCodec) positionRuns(f *Func) {
	for code := f.Code; len(code) > 0 && c.err == nil; {
		pos, count := code[0].Pos, 0
		if !c.reading {
			count = leading(code, func(in Instr) bool { return in.Pos == pos })
		}
		leb(&c.codec, &count)
		if leb(&c.codec, &pos); count == 0 || count > len(code) {
			c.failf("a run of %d instructions, with %d left in the function", count, len(code))
			return
		}
		for i := range count {
			code[i].Pos = pos
		}
		code = code[count:]
	}
}
