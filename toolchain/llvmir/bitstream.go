package llvmir

// A bitstream reads LLVM's container of nested blocks of records. It knows the abbreviations that
// a block defines for itself, but not those of a BLOCKINFO block. Time is linear in the data's length.
type bitstream struct {
	data    string
	at      uint64 // in bits
	damaged bool   // from then on, every read gives 0

	enters func(parent, block uint64) bool // other blocks are skipped
	visit  func(block, code uint64, operands []uint64, blob string)
}

const topLevel = ^uint64(0)

// What can begin an entry of a block. Later numbers name abbreviations.
const (
	endBlock = iota
	enterBlock
	defineAbbreviation
	plainRecord
	firstAbbreviation
)

// The encodings of a field. The format gives literal no number.
const (
	literalField = iota
	fixedField
	variableField
	arrayField
	characterField
	blobField
)

// maxFields is far more than LLVM puts in an abbreviation.
const maxFields = 64

type field struct{ encoding, value uint64 }

func (s *bitstream) left() uint64 { return 8*uint64(len(s.data)) - s.at }

// skip passes count items of some width, and reports whether they were there.
func (s *bitstream) skip(count, width uint64) bool {
	if s.damaged = s.damaged || count > s.left()/width; !s.damaged {
		s.at += count * width
	}
	return !s.damaged
}

func (s *bitstream) align() { s.skip(-s.at%32, 1) }

func (s *bitstream) fixed(width uint64) (n uint64) {
	start := s.at
	if s.damaged = s.damaged || width > 64; s.skip(width, 1) {
		for i := range width {
			n |= uint64(s.data[(start+i)/8]>>((start+i)%8)&1) << i
		}
	}
	return n
}

// variable reads chunks whose top bit says that another follows.
func (s *bitstream) variable(width uint64) (n uint64) {
	for shift := uint64(0); width > 0; shift += width - 1 {
		chunk, more := s.fixed(width), uint64(1)<<(width-1)
		if n |= chunk &^ more << shift; chunk&more == 0 {
			break
		}
	}
	return n
}

func (s *bitstream) block(id, width uint64) {
	var abbreviations [][]field
	// The top level has no end mark, and may be padded.
	for !s.damaged && (id != topLevel || s.left() >= 64) {
		switch entry := s.fixed(width); {
		case entry == endBlock:
			s.align()
			return
		case entry == enterBlock:
			inner, innerWidth := s.variable(8), s.variable(4)
			s.align()
			if words := s.fixed(32); s.enters(id, inner) {
				s.block(inner, innerWidth)
			} else {
				s.skip(words, 32)
			}
		case entry == defineAbbreviation:
			abbreviations = append(abbreviations, s.abbreviation())
		case entry == plainRecord:
			s.record(id, []field{{variableField, 6}, {arrayField, 0}, {variableField, 6}})
		case entry-firstAbbreviation < uint64(len(abbreviations)):
			s.record(id, abbreviations[entry-firstAbbreviation])
		default:
			s.damaged = true
		}
	}
}

func (s *bitstream) abbreviation() (fields []field) {
	count := s.variable(5)
	for s.damaged = s.damaged || count > maxFields; count > 0 && !s.damaged; count-- {
		var f field
		if s.fixed(1) == 1 {
			f.value = s.variable(8)
		} else if f.encoding = s.fixed(3); f.encoding == fixedField || f.encoding == variableField {
			f.value = s.variable(5)
		}
		fields = append(fields, f)
	}
	return fields
}

// scalar leaves a character as its number.
func (s *bitstream) scalar(f field) uint64 {
	switch f.encoding {
	case literalField:
		return f.value
	case fixedField:
		return s.fixed(f.value)
	case variableField:
		return s.variable(f.value)
	}
	s.damaged = s.damaged || f.encoding != characterField
	return s.fixed(6)
}

func (s *bitstream) record(block uint64, fields []field) {
	var values []uint64
	var blob string
	for i := 0; i < len(fields); i++ {
		switch f := fields[i]; {
		case f.encoding == arrayField && i+1 < len(fields):
			i++
			for count := s.variable(6); count > 0 && !s.damaged; count-- {
				before := s.at
				values = append(values, s.scalar(fields[i]))
				s.damaged = s.damaged || s.at == before
			}
		case f.encoding == blobField:
			length := s.variable(6)
			s.align()
			if start := s.at / 8; s.skip(length, 8) {
				blob = s.data[start:][:length]
			}
			s.align()
		default:
			values = append(values, s.scalar(f))
		}
	}
	if s.damaged = s.damaged || len(values) == 0; !s.damaged {
		s.visit(block, values[0], values[1:], blob)
	}
}
