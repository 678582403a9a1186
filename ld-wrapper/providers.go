package ldwrapper

import (
	"debug/elf"
	"io"
	"os"
	"slices"
	"strings"

	"aegis/internal/archive"
	"aegis/internal/firmware"
)

// A provider is an object on the link line, or a member of an archive there.
type provider struct {
	path            string // of the object or the archive
	functions, uses []string
	routesOwnCalls  bool // it is protected, and calls the heap functions that it defines through aliases
}

// providers reads the global names of every object. Bitcode is left out.
func (in *inputs) providers() []provider {
	if in.read != nil {
		return in.read
	}
	for _, path := range in.code {
		file, err := os.Open(path)
		if err != nil {
			continue
		}
		var magic [8]byte
		if _, err := file.ReadAt(magic[:], 0); err == nil && archive.HasMembers(magic[:]) {
			// A damaged archive is for the linker to complain of.
			_ = archive.Each(file, func(member *io.SectionReader) error {
				in.read = append(in.read, readProvider(path, member))
				return nil
			})
		} else {
			in.read = append(in.read, readProvider(path, file))
		}
		file.Close()
	}
	return in.read
}

func readProvider(path string, object io.ReaderAt) provider {
	p := provider{path: path}
	file, err := elf.NewFile(object)
	if err != nil {
		return p
	}
	symbols, _ := file.Symbols()
	for _, s := range symbols {
		switch {
		case strings.HasPrefix(s.Name, firmware.CallPrefix):
			p.routesOwnCalls = true
		case elf.ST_BIND(s.Info) == elf.STB_LOCAL || strings.Contains(s.Name, "."):
		case s.Section == elf.SHN_UNDEF:
			p.uses = append(p.uses, s.Name)
		case elf.ST_TYPE(s.Info) != elf.STT_OBJECT && elf.ST_TYPE(s.Info) != elf.STT_TLS && s.Section != elf.SHN_COMMON:
			p.functions = append(p.functions, s.Name)
		}
	}
	return p
}

// providerOf returns the first object that defines a function, or nil.
func (in *inputs) providerOf(name string) *provider {
	all := in.providers()
	if i := slices.IndexFunc(all, func(p provider) bool { return slices.Contains(p.functions, name) }); i >= 0 {
		return &all[i]
	}
	return nil
}

// entrances returns the provider's functions that are called from outside its object or archive.
func (in *inputs) entrances(p *provider) []string {
	used := map[string]bool{"main": true}
	for _, other := range in.providers() {
		if other.path != p.path {
			for _, name := range other.uses {
				used[name] = true
			}
		}
	}
	return slices.DeleteFunc(slices.Clone(p.functions), func(name string) bool { return !used[name] })
}
