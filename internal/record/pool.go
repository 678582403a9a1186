package record

import "fmt"

// Pool is an entry of the policy's pools. It has either Allocate, with the numbers of a Heap, or Array.
type Pool struct {
	Heap
	Array string `json:"array,omitempty"`
	Piece int64  `json:"piece,omitempty"`
	Cite  string `json:"cite"` // the policy's name and the entry's line
}

// Label returns what a report says that a piece's bounds are.
func (p Pool) Label() string {
	if p.Array != "" {
		return fmt.Sprintf("a %d-byte piece of the pool `%s`, by %s", p.Piece, p.Array, p.Cite)
	}
	return fmt.Sprintf("a piece from the pool of `%s`, by %s", p.Allocate, p.Cite)
}

// Arena returns the number of the argument of Allocate that may be its arena: the first that is no size.
func (p Pool) Arena() int {
	number := 1
	for number == p.Size || number == p.Count {
		number++
	}
	return number
}
