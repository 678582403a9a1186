// Package firmware holds the formats in which an object that is protected for bare metal speaks to
// the link and to `aegis decode`.
package firmware

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Window is a range of addresses that a cast from an integer may reach.
type Window struct {
	Name       string
	Base, Size uint64
	ReadOnly   bool
}

// Heap is an allocator whose blocks the runtime keeps on record. Its numbers are those of
// arguments, counted from 1: Size and Count of Allocate, and Block of Free.
type Heap struct {
	Allocate, Free     string
	Size, Count, Block int
}

// Options are what the policy says about bare metal.
type Options struct {
	Compact bool
	Windows []Window
	Heaps   []Heap
}

// IsBare reports whether a triple, as clang normalises it, names no operating system.
func IsBare(triple string) bool {
	parts := strings.Split(triple, "-")
	isSupported := slices.ContainsFunc([]string{"arm", "thumb", "riscv"}, func(arch string) bool { return strings.HasPrefix(triple, arch) })
	return isSupported && len(parts) > 2 && (parts[2] == "none" || parts[2] == "unknown")
}

// NamesBoard is IsBare for a triple as users write it, which may lack the vendor.
func NamesBoard(triple string) bool {
	arch, rest, _ := strings.Cut(triple, "-")
	return IsBare(triple) || IsBare(arch+"-unknown-"+strings.Replace(rest, "elf", "none", 1)) && !strings.Contains(rest, "linux")
}

// The names by which the link finds a record that wants the bounds of a global. The global's name follows.
const (
	LinkedPrefix       = "__aegis_linked."
	LinkedThreadPrefix = "__aegis_linked_thread."
)

// UnseenPrefix begins a local symbol that names a static variable whose address is never looked up.
const UnseenPrefix = "__aegis_unseen."

// RecordSection is not loaded. It holds one line for each object.
const RecordSection = ".aegis.firmware"

const (
	recordStart   = `{"AegisFirmware":`
	recordVersion = 1
)

// Record is what an object needs from the link.
type Record struct {
	AegisFirmware int // the version
	Triple        string
	Options
	// ParameterBits gives the width of each parameter of the policy's allocators, where the file declares them. 0 is not an integer.
	ParameterBits map[string][]int `json:",omitempty"`
	Machine       string           // on RISC-V, as in "rv32imc/ilp32"; in a line, the object's Restrictions follow, each after a space
	Restrictions  []string         `json:"-"`
}

// RecordText returns a record's line in two parts. Machine goes between them, since only the
// preprocessor knows it.
func RecordText(r Record) (before, after string) {
	r.AegisFirmware = recordVersion
	line, _ := json.Marshal(r) // plain data cannot fail to marshal
	return strings.TrimSuffix(string(line), `"}`), "\"}\n"
}

// FindRecords returns copies of the lines in an object or an archive.
func FindRecords(data []byte) [][]byte {
	var lines [][]byte
	for {
		start := bytes.Index(data, []byte(recordStart))
		if start < 0 {
			return lines
		}
		var line []byte
		line, data, _ = bytes.Cut(data[start:], []byte("\n"))
		lines = append(lines, bytes.Clone(line))
	}
}

// Merge returns what all the records need together. Its windows are sorted.
func Merge(lines [][]byte) (Record, error) {
	all := Record{Options: Options{Compact: true}, ParameterBits: map[string][]int{}}
	slices.SortFunc(lines, bytes.Compare)
	for _, line := range slices.CompactFunc(lines, bytes.Equal) {
		var r Record
		if err := json.Unmarshal(line, &r); r.AegisFirmware != recordVersion {
			return all, fmt.Errorf("an object has a firmware record of version %d, but this Aegis reads only version %d", r.AegisFirmware, recordVersion)
		} else if err != nil {
			return all, fmt.Errorf("an object has a damaged firmware record: %w", err)
		}
		machine, flags, _ := strings.Cut(r.Machine, " ")
		r.Machine, all.Restrictions = machine, Restrictions(append(all.Restrictions, strings.Fields(flags)...))
		// Of processors that can be linked together, the older sorts first, and its code runs on both.
		if all.Triple == "" || r.Triple < all.Triple || r.Triple == all.Triple && len(r.Machine) < len(all.Machine) {
			all.Triple, all.Machine = r.Triple, r.Machine
		}
		maps.Copy(all.ParameterBits, r.ParameterBits)
		all.Compact = all.Compact && r.Compact
		all.Windows, all.Heaps = append(all.Windows, r.Windows...), append(all.Heaps, r.Heaps...)
	}
	slices.SortStableFunc(all.Heaps, func(a, b Heap) int { return cmp.Compare(a.Allocate, b.Allocate) })
	all.Heaps = slices.Compact(all.Heaps)
	slices.SortStableFunc(all.Windows, func(a, b Window) int { return cmp.Compare(a.Base, b.Base) })
	all.Windows = slices.CompactFunc(all.Windows, func(a, b Window) bool { return a.Base == b.Base && a.Size == b.Size && a.ReadOnly == b.ReadOnly })
	for i := 1; i < len(all.Windows); i++ {
		if low, high := all.Windows[i-1], all.Windows[i]; high.Base-low.Base < low.Size {
			return all, fmt.Errorf("objects were built with different physical_memory: the windows %q and %q overlap; rebuild them all", low.Name, high.Name)
		}
	}
	return all, nil
}
