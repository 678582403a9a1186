package llvmir

import "strconv"

// body is the state of reading one function.
type body struct {
	fn      *Global
	locals  map[string]Value
	pending map[*Instr]int // used but not yet defined, with the offset of the first use
	offsets []int          // of each instruction, by ID
}

type blockKey struct {
	fn   *Global
	name string
}

// local returns the named value. One that is not yet defined is an Instr that its definition fills in.
func (p *parser) local(name token, t *Type) Value {
	v := p.body.locals[name.text]
	if v == nil {
		in := &Instr{Name: name.text, Ty: t}
		p.body.locals[name.text], p.body.pending[in] = in, name.offset
		return in
	}
	if v.Type() != t {
		failAt(name.offset, "%%%s has type %s, not %s", name.text, v.Type(), t)
	}
	return v
}

func (p *parser) block(fn *Global, name string, offset int) *Block {
	b := p.blocks[blockKey{fn, name}]
	if b == nil {
		b = &Block{Name: name}
		p.blocks[blockKey{fn, name}] = b
		p.blockUses = append(p.blockUses, use[*Block]{b, offset})
	}
	return b
}

func (p *parser) blockRef(fn *Global) *Block {
	offset := p.tok.offset
	return p.block(fn, p.take(tokLocal, "a label"), offset)
}

// body = "{" block { block } "}"
func (p *parser) functionBody(fn *Global) {
	p.body = &body{fn: fn, locals: map[string]Value{}, pending: map[*Instr]int{}}
	numbered := 0
	for _, param := range fn.Params {
		if param.Name == "" || param.Name == strconv.Itoa(numbered) {
			param.Name = strconv.Itoa(numbered)
			numbered++
		}
		if p.body.locals[param.Name] != nil {
			p.fail("parameter %%%s is defined twice", param.Name)
		}
		p.body.locals[param.Name] = param
	}
	p.expect("{")
	if p.tok.kind != tokLabel { // the entry takes the next number
		p.basicBlock(p.block(fn, strconv.Itoa(numbered), p.tok.offset))
	}
	for len(fn.Blocks) == 0 || !p.at("}") {
		offset := p.tok.offset
		b := p.block(fn, p.take(tokLabel, `a label or "}"`), offset)
		if b.Instrs != nil {
			failAt(offset, "label %%%s is defined twice", b.Name)
		}
		p.basicBlock(b)
	}
	p.checkLocals()
	p.checkEdges()
	p.next()
	p.body = nil
}

// block = { instruction } terminator
func (p *parser) basicBlock(b *Block) {
	fn := p.body.fn
	b.Index = len(fn.Blocks)
	fn.Blocks = append(fn.Blocks, b)
	for {
		offset := p.tok.offset
		p.layout = layout{}
		in := p.statement()
		p.ownTerms(fn, in)
		if in == nil {
			continue
		}
		if n := len(b.Instrs); in.Op == "phi" && n > 0 && b.Instrs[n-1].Op != "phi" {
			failAt(offset, "a phi must stand at the top of its block")
		}
		in.ID = len(p.body.offsets)
		p.body.offsets = append(p.body.offsets, offset)
		b.Instrs = append(b.Instrs, in)
		if p.layout.whole = (span{offset, p.prevEnd}); p.patcher != nil {
			p.patcher.instrs[in] = p.layout
		}
		if operations[in.Op].terminator {
			return
		}
	}
}

// statement = [ local "=" ] instruction | debug-record
//
// It returns nil for debug information.
func (p *parser) statement() *Instr {
	if p.tok.kind == tokHash {
		p.skipLine()
		return nil
	}
	name := p.tok
	if name.kind != tokLocal {
		in := p.instruction()
		if in != nil && in.Ty != p.void {
			failAt(name.offset, "the result of %s needs a name", in.Op)
		}
		return in
	}
	p.next()
	p.expect("=")
	in := p.instruction()
	if in == nil || in.Ty == p.void {
		failAt(name.offset, "%%%s names an instruction that has no result", name.text)
	}
	in.Name = name.text
	known := p.body.locals[name.text]
	if known == nil {
		p.body.locals[name.text] = in
		return in
	}
	early, _ := known.(*Instr)
	if _, ok := p.body.pending[early]; !ok {
		failAt(name.offset, "%%%s is defined twice", name.text)
	}
	if early.Ty != in.Ty {
		failAt(p.body.pending[early], "%%%s has type %s, not %s", name.text, in.Ty, early.Ty)
	}
	delete(p.body.pending, early)
	*early = *in
	return early
}

func (p *parser) checkLocals() {
	var first use[*Instr]
	for in, offset := range p.body.pending {
		if first.target == nil || offset < first.offset {
			first = use[*Instr]{in, offset}
		}
	}
	if first.target != nil {
		failAt(first.offset, "%%%s is not defined", first.target.Name)
	}
}

// checkEdges checks that branches lead to blocks other than the entry, and that phis list exactly their predecessors.
func (p *parser) checkEdges() {
	blocks := p.body.fn.Blocks
	preds := make([][]*Block, len(blocks))
	for _, b := range blocks {
		last := b.Instrs[len(b.Instrs)-1]
		for _, to := range last.Targets {
			if to.Instrs == nil {
				failAt(p.body.offsets[last.ID], "label %%%s is not defined", to.Name)
			}
			if to.Index == 0 {
				failAt(p.body.offsets[last.ID], "a branch cannot lead to the entry block")
			}
			preds[to.Index] = append(preds[to.Index], b)
		}
	}
	balance := make([]int, len(blocks)) // all zero between phis
	for _, b := range blocks {
		for _, in := range b.Instrs {
			if in.Op == "phi" && !sameBlocks(in.Targets, preds[b.Index], balance) {
				failAt(p.body.offsets[in.ID], "the phi needs one value for each edge into its block")
			}
		}
	}
}

func sameBlocks(listed, preds []*Block, balance []int) bool {
	for _, b := range preds {
		balance[b.Index]++
	}
	for _, b := range listed {
		if b.Instrs == nil || balance[b.Index] == 0 {
			return false
		}
		balance[b.Index]--
	}
	return len(listed) == len(preds)
}
