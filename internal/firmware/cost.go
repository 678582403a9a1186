package firmware

import (
	"bytes"
	"cmp"
	"debug/elf"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"path"
	"slices"
	"strings"
)

// A Cost is what protection adds to an image, in bytes: for one file, or with no source for what all share.
type Cost struct {
	Source   string `json:"source"`
	Flash    int64  `json:"flash"`
	RAM      int64  `json:"ram"`
	Stack    int64  `json:"stack"`              // the most that any one frame grows by; or what a look-up needs beneath it
	Function string `json:"function,omitempty"` // whose frame that is
}

func (c Cost) String() string {
	text := fmt.Sprintf("flash %+6d  RAM %+5d  stack %+4d  %s", c.Flash, c.RAM, c.Stack, cmp.Or(c.Source, "shared: the runtime, wrappers and tables"))
	if c.Function != "" {
		text += " (in " + c.Function + ")"
	}
	return text
}

// deepestLookUp are the runtime's functions that a look-up of a heap block is inside at once.
var deepestLookUp = []string{"__aegis_find", "__aegis_look_up", "__aegis_block_in", "search_chains"}

// An account adds up one file's symbols.
type account struct {
	Baseline
	Cost   Cost
	frames map[string]int64 // by function, with its entry
}

// Costs returns those of an image, the largest first and the shared one last. There are none if it is stripped, or not firmware.
func Costs(imagePath string) []Cost {
	file, err := elf.Open(imagePath)
	if err != nil {
		return nil
	}
	defer file.Close()
	symbols, _ := file.Symbols()
	accounts := readAccounts(file)
	if file.Type != elf.ET_EXEC || len(accounts) == 0 || len(symbols) == 0 {
		return nil
	}
	ledger := ledger{file: file, stacks: readStackSizes(file), exported: map[string]*account{}, counted: map[uint64]bool{}, sizes: map[uint64]uint64{}}
	for _, a := range accounts {
		for name, plain := range a.Functions {
			if !plain.Local {
				ledger.exported[name] = a
			}
		}
	}
	for _, s := range symbols {
		ledger.sizes[s.Value] = max(ledger.sizes[s.Value], s.Size)
	}
	// A file's local symbols follow its file symbol.
	for start, end := 0, 1; start < len(symbols); start, end = end, end+1 {
		for end < len(symbols) && elf.ST_TYPE(symbols[end].Info) != elf.STT_FILE && elf.ST_BIND(symbols[end].Info) == elf.ST_BIND(symbols[end-1].Info) {
			end++
		}
		ledger.enter(symbols[start:end], ownerOf(symbols[start:end], accounts))
	}
	var costs []Cost
	for _, a := range accounts {
		for name, frame := range a.frames {
			a.Cost.Flash -= int64(a.Functions[name].Flash)
			if growth := frame - int64(a.Functions[name].Stack); growth > a.Cost.Stack || growth > 0 && growth == a.Cost.Stack && name < a.Cost.Function {
				a.Cost.Stack, a.Cost.Function = growth, name
			}
		}
		costs = append(costs, a.Cost)
	}
	slices.SortStableFunc(costs, func(a, b Cost) int { return cmp.Compare(b.Flash, a.Flash) })
	return append(costs, ledger.shared)
}

func contents(file *elf.File, name string) []byte {
	if section := file.Section(name); section != nil {
		data, _ := section.Data() // Costs are advice, and a damaged section gives none.
		return data
	}
	return nil
}

func readAccounts(file *elf.File) (accounts []*account) {
	for line := range bytes.Lines(contents(file, BaselineSection)) {
		a := &account{frames: map[string]int64{}}
		if json.Unmarshal(bytes.Trim(line, "\x00"), &a.Baseline) == nil && a.Version == baselineVersion {
			a.Cost.Source, accounts = a.Source, append(accounts, a)
		}
	}
	return accounts
}

// readStackSizes returns each function's frame by its address, from clang's -fstack-size-section.
func readStackSizes(file *elf.File) map[uint64]int64 {
	stacks, word := map[uint64]int64{}, 4*int(file.Class)
	for data := contents(file, ".stack_sizes"); len(data) > word; {
		address := uint64(file.ByteOrder.Uint32(data))
		if word == 8 {
			address = file.ByteOrder.Uint64(data)
		}
		size, n := binary.Uvarint(data[word:])
		stacks[address&^1], data = int64(size), data[word+max(n, 1):]
	}
	return stacks
}

// ownerOf returns the protected file that a run of local symbols belongs to. Of two with one name, it takes the one that has its functions.
func ownerOf(run []elf.Symbol, accounts []*account) (owner *account) {
	best := -1
	for _, a := range accounts {
		if elf.ST_TYPE(run[0].Info) != elf.STT_FILE || path.Base(run[0].Name) != path.Base(a.Source) {
			continue
		}
		matches := 0
		for _, s := range run {
			if _, ok := a.Functions[functionOf(s)]; ok {
				matches++
			}
		}
		if matches > best {
			owner, best = a, matches
		}
	}
	return owner
}

func functionOf(s elf.Symbol) string {
	name, _, _ := strings.Cut(s.Name, ".aegis")
	return name
}

type ledger struct {
	file     *elf.File
	stacks   map[uint64]int64
	sizes    map[uint64]uint64 // the largest symbol at each address
	exported map[string]*account
	counted  map[uint64]bool
	shared   Cost
}

// enter gives each symbol that protection made or changed to its file, or else to what is shared.
func (l *ledger) enter(run []elf.Symbol, owner *account) {
	isRuntime := elf.ST_TYPE(run[0].Info) == elf.STT_FILE && strings.HasPrefix(run[0].Name, "aegis-")
	for _, s := range run {
		if s.Size == 0 || s.Section == elf.SHN_UNDEF || int(s.Section) >= len(l.file.Sections) || l.file.Sections[s.Section].Flags&elf.SHF_ALLOC == 0 {
			continue
		}
		section, size, name := l.file.Sections[s.Section], int64(s.Size), functionOf(s)
		a := owner
		if a == nil || !a.Functions[name].Local {
			a = l.exported[name]
		}
		isOurs := strings.HasPrefix(s.Name, "__aegis_") || strings.HasPrefix(s.Name, "aegis_") || strings.Contains(s.Name, ".aegis1.")
		cost := &l.shared
		switch {
		case strings.HasPrefix(s.Name, "__aegis_object."): // a variable, without its padding
			if size = int64(l.sizes[s.Value] - s.Size); owner == nil {
				continue
			}
			cost = &owner.Cost
		case l.counted[s.Value]:
			continue
		case a != nil && elf.ST_TYPE(s.Info) == elf.STT_FUNC:
			cost = &a.Cost
			a.frames[name] += l.stacks[s.Value&^1]
		case owner != nil && isOurs:
			cost = &owner.Cost
		case isRuntime || isOurs:
			if slices.Contains(deepestLookUp, s.Name) {
				l.shared.Stack += l.stacks[s.Value&^1]
			}
		default:
			continue
		}
		l.counted[s.Value] = true
		if section.Type != elf.SHT_NOBITS {
			cost.Flash += size
		}
		if section.Flags&elf.SHF_WRITE != 0 {
			cost.RAM += size
		}
	}
}
