package cross

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"aegis/policy"
)

// Limits, far above any real device.
const (
	maxSVDBytes  = 256 << 20
	maxWindows   = 1 << 14
	maxAddress   = 1 << 48
	maxDerivedBy = 16
)

type svdDevice struct {
	XMLName     xml.Name     `xml:"device"`
	CPU         string       `xml:"cpu>name"`
	Access      string       `xml:"access"`
	Size        svdNumber    `xml:"size"`
	Peripherals []svdElement `xml:"peripherals>peripheral"`
}

// An svdElement is a peripheral, a cluster or a register, which have most of their parts in common.
type svdElement struct {
	DerivedFrom string     `xml:"derivedFrom,attr"`
	Name        string     `xml:"name"`
	Base        *svdNumber `xml:"baseAddress"`
	Offset      svdNumber  `xml:"addressOffset"`
	Access      string     `xml:"access"`
	Size        svdNumber  `xml:"size"` // of a register, in bits
	Dim         svdNumber  `xml:"dim"`
	Increment   svdNumber  `xml:"dimIncrement"`
	Blocks      []struct {
		Offset svdNumber `xml:"offset"`
		Size   svdNumber `xml:"size"`
	} `xml:"addressBlock"`
	Body        *svdElement  `xml:"registers"` // of a peripheral
	Registers   []svdElement `xml:"register"`
	Clusters    []svdElement `xml:"cluster"`
	FieldAccess []string     `xml:"fields>field>access"`
}

type svdNumber uint64

// UnmarshalText reads decimal, 0x hexadecimal or # binary, with an optional k, m or g.
func (n *svdNumber) UnmarshalText(data []byte) error {
	digits, radix, shift := strings.TrimPrefix(strings.ToLower(strings.TrimSpace(string(data))), "+"), 10, 0
	if rest, ok := strings.CutPrefix(digits, "0x"); ok {
		digits, radix = rest, 16
	} else if rest, ok := strings.CutPrefix(digits, "#"); ok {
		digits, radix = rest, 2
	}
	for i, unit := range []string{"k", "m", "g"} {
		if rest, ok := strings.CutSuffix(digits, unit); ok {
			digits, shift = rest, 10*(i+1)
		}
	}
	value, err := strconv.ParseUint(digits, radix, 64)
	if err != nil || value >= maxAddress>>shift {
		return fmt.Errorf("%.40q is not a number below 2^48", data)
	}
	*n = svdNumber(value << shift)
	return nil
}

// armCore holds the NVIC, SysTick and the debug units, which most descriptions leave out.
var armCore = policy.Window{Name: "cortex-m-core", Base: 0xE0000000, Size: 0x100000}

// ImportSVD returns a window for each peripheral in a CMSIS-SVD file, sorted, and one for those
// that overlap. An error begins with a line's number.
func ImportSVD(r io.Reader) ([]policy.Window, error) {
	var device svdDevice
	decoder := xml.NewDecoder(io.LimitReader(r, maxSVDBytes))
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	if err := decoder.Decode(&device); err != nil {
		line, _ := decoder.InputPos()
		return nil, fmt.Errorf("%d: not a CMSIS-SVD file: %w", line, err)
	}
	windows, err := device.windows()
	if err != nil {
		return nil, fmt.Errorf("1: %w", err)
	}
	if strings.HasPrefix(device.CPU, "CM") || strings.HasPrefix(device.CPU, "SC") {
		windows = append(windows, armCore)
	}
	return joinOverlapping(windows), nil
}

func (d *svdDevice) windows() ([]policy.Window, error) {
	type shape struct {
		size     uint64
		writable bool
	}
	byName, shapes := map[string]*svdElement{}, map[*svdElement]shape{}
	for i := range d.Peripherals {
		p := &d.Peripherals[i]
		size, writable := p.measure(cmp.Or(d.Access, "read-write"), cmp.Or(d.Size, 32))
		byName[p.Name], shapes[p] = p, shape{size, writable}
	}
	var windows []policy.Window
	for i := range d.Peripherals {
		p := &d.Peripherals[i]
		s, source := shapes[p], p
		for depth := 0; source.DerivedFrom != ""; depth++ {
			if source = byName[source.DerivedFrom]; source == nil || depth == maxDerivedBy {
				return nil, fmt.Errorf("the peripheral %q is derived from one that is missing, or from itself", p.Name)
			}
			s.size = max(s.size, shapes[source].size)
			if p.Access == "" && (source.Body != nil || source.DerivedFrom == "") {
				s.writable = shapes[source].writable || p.Body != nil && s.writable
			}
		}
		if p.Base == nil || uint64(len(windows))+uint64(p.Dim) >= maxWindows {
			return nil, fmt.Errorf("the peripheral %q has no baseAddress, or makes more than %d in all", p.Name, maxWindows)
		}
		for n := uint64(0); n < max(uint64(p.Dim), 1) && s.size > 0; n++ {
			name := strings.NewReplacer("[%s]", fmt.Sprint(n), "%s", fmt.Sprint(n)).Replace(cmp.Or(p.Name, "unnamed"))
			windows = append(windows, policy.Window{Name: name, Base: uint64(*p.Base) + n*uint64(p.Increment), Size: s.size, ReadOnly: !s.writable})
		}
	}
	if len(windows) == 0 {
		return nil, errors.New("the device has no peripheral with an address block or a register")
	}
	return windows, nil
}

// measure returns how far one instance reaches from its start, and whether any of it can be written.
// It counts the registers too, since vendors' address blocks are sometimes too short.
func (e *svdElement) measure(access string, bits svdNumber) (size uint64, writable bool) {
	access, bits = cmp.Or(e.Access, access), cmp.Or(e.Size, bits)
	for _, b := range e.Blocks {
		size = max(size, uint64(b.Offset+b.Size))
	}
	body := cmp.Or(e.Body, e)
	children := slices.Concat(body.Registers, body.Clusters)
	for i := range children {
		child := &children[i]
		own, canWrite := child.measure(access, bits)
		if i < len(body.Registers) {
			own = uint64(cmp.Or(child.Size, bits)+7) / 8
		}
		last := min(max(uint64(child.Dim), 1)-1, 1<<15) * uint64(child.Increment)
		size, writable = min(max(size, uint64(child.Offset)+last+own), maxAddress), writable || canWrite || child.DerivedFrom != ""
	}
	if len(children) == 0 {
		writable = access != "read-only" || slices.ContainsFunc(e.FieldAccess, func(a string) bool { return a != "read-only" })
	}
	return size, writable
}

// joinOverlapping names a joined window after its largest part.
func joinOverlapping(windows []policy.Window) []policy.Window {
	slices.SortStableFunc(windows, func(a, b policy.Window) int { return cmp.Compare(a.Base, b.Base) })
	joined := windows[:1]
	for _, w := range windows[1:] {
		last := &joined[len(joined)-1]
		if w.Base-last.Base >= last.Size {
			joined = append(joined, w)
			continue
		}
		if w.Size > last.Size {
			last.Name = w.Name
		}
		last.Size, last.ReadOnly = max(last.Size, w.Base-last.Base+w.Size), last.ReadOnly && w.ReadOnly
	}
	return joined
}
