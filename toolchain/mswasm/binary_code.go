package mswasm

func (c *moduleCodec) codeSection() {
	parallel(&c.codec, c.m.Funcs[c.m.importedFuncs():], func(f *Func) {
		c.sized(func() {
			c.localRuns(f)
			for i := 0; c.err == nil && (c.reading && c.remaining() > 0 || i < len(f.Code)); i++ {
				if c.reading {
					f.Code = append(f.Code, Instr{})
				}
				c.instr(f, &f.Code[i])
			}
		})
	})
}

func (c *moduleCodec) localRuns(f *Func) {
	type run struct {
		count int
		t     ValType
	}
	var runs []run
	for _, t := range f.Locals {
		if len(runs) == 0 || runs[len(runs)-1].t != t {
			runs = append(runs, run{t: t})
		}
		runs[len(runs)-1].count++
	}
	list(&c.codec, &runs, func(r *run) {
		leb(&c.codec, &r.count)
		if c.valType(&r.t); !c.reading {
			return
		}
		if r.count > c.locals {
			c.failf("too many locals: the limit is one per byte of the module, plus %d", spareLocals)
			return
		}
		c.locals -= r.count
		for range r.count {
			f.Locals = append(f.Locals, r.t)
		}
	})
}

func (c *moduleCodec) opcode(op *Opcode) {
	first, rest := byte(*op), uint8(*op)
	if *op > 0xFF {
		first = prefixByte
	}
	if c.byte(&first); first != prefixByte {
		*op = Opcode(first)
		return
	}
	leb(&c.codec, &rest)
	*op = prefixByte<<8 | Opcode(rest)
}

func (c *moduleCodec) instr(f *Func, in *Instr) {
	c.opcode(&in.Op)
	if in.Op == callIndirect && c.dialect != nil {
		leb(&c.codec, &in.Imm)
		c.expect(0, "the only table")
		return
	}
	info := in.Op.Info()
	if info == nil {
		c.failf("unknown opcode 0x%02x", uint16(in.Op))
		return
	}
	switch info.imm {
	case immBlock:
		if c.fixed(&in.Imm, 1); in.Imm != EmptyBlock && in.BlockResults() == nil {
			c.failf("unknown block type 0x%02x", in.Imm)
		}
	case immIndex:
		leb(&c.codec, &in.Imm)
	case immMemory:
		leb(&c.codec, &in.Align)
		leb(&c.codec, &in.Imm)
	case immTable:
		c.labels(f, in)
	case immI32:
		c.signed(&in.Imm, 32)
	case immI64:
		c.signed(&in.Imm, 64)
	case immF32:
		c.fixed(&in.Imm, 4)
	case immF64:
		c.fixed(&in.Imm, 8)
	}
}

func (c *moduleCodec) labels(f *Func, in *Instr) {
	var cases []uint32
	var fallback uint32
	if !c.reading {
		table := f.Tables[in.Imm]
		cases, fallback = table[:len(table)-1], table[len(table)-1]
	}
	list(&c.codec, &cases, func(label *uint32) { leb(&c.codec, label) })
	if leb(&c.codec, &fallback); c.reading {
		in.Imm = uint64(len(f.Tables))
		f.Tables = append(f.Tables, append(cases, fallback))
	}
}
