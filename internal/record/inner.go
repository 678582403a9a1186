package record

import "fmt"

// Inner holds the policy's bounds inside objects, whether or not the code met them.
type Inner struct {
	Members       string         `json:"members,omitempty"`
	ExemptMembers []ExemptMember `json:"exempt_members,omitempty"`
	Fields        []Field        `json:"fields,omitempty"`
	Pools         []Pool         `json:"pools,omitempty"`
}

// ExemptMember is an array that the policy leaves out of members.
type ExemptMember struct {
	Struct string `json:"struct"`
	Member string `json:"member"`
	Reason string `json:"reason"`
}

// Field is an entry of the policy's fields.
type Field struct {
	Struct     string `json:"struct"`
	Pointer    string `json:"pointer"`
	Length     string `json:"length"`
	InElements bool   `json:"in_elements"`
}

// Lines describes each bound, for people.
func (r Inner) Lines() (lines []string) {
	if r.Members != "" {
		lines = append(lines, "members: an array member reaches only itself")
	}
	for _, e := range r.ExemptMembers {
		lines = append(lines, fmt.Sprintf("members: but not %s of struct %s: %s", e.Member, e.Struct, e.Reason))
	}
	for _, f := range r.Fields {
		unit := map[bool]string{false: "bytes", true: "elements"}[f.InElements]
		lines = append(lines, fmt.Sprintf("fields: %s of struct %s reaches as many %s as %s says", f.Pointer, f.Struct, unit, f.Length))
	}
	for _, p := range r.Pools {
		lines = append(lines, fmt.Sprintf("pools: each piece from %s is an object", p.Allocate+p.Array))
	}
	return lines
}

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
