package delivery

import (
	"bytes"
	"debug/elf"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"aegis/internal/archive"
	"aegis/toolchain/audit"
)

// A claim is what some input of the link says about a name.
type claim struct {
	file, signature string
}

// neighbours is what the rest of a link defines, and how its protected code declares functions.
type neighbours struct {
	defined  map[string]string // to the file
	declared map[string][]claim
}

// CheckLink admits files to a link whose other inputs are at the paths others. read returns
// such an input as an object, an archive or a shared library.
func CheckLink(files []*File, others []string, read func(path string) ([]byte, error)) error {
	n := &neighbours{map[string]string{}, map[string][]claim{}}
	for _, path := range others {
		data, err := read(path)
		if err != nil {
			return err
		}
		n.add(path, data)
	}
	definers := map[string][]*File{}
	for _, f := range files {
		f.eachItem(func(_ *Module, it audit.Item) {
			if it.Kind == audit.Export {
				definers[it.Name] = append(definers[it.Name], f)
				n.declared[it.Name] = append(n.declared[it.Name], claim{f.Path, it.Signature})
			}
		})
	}
	var problems []error
	exports := ExportsOf(files)
	for _, f := range files {
		f.eachItem(func(m *Module, it audit.Item) {
			contested := slices.ContainsFunc(definers[it.Name], func(other *File) bool { return other != f })
			if it.Kind == audit.Export && (contested || n.defined[it.Name] != "") {
				m.Items = append(m.Items, audit.Item{Kind: audit.Override, Name: it.Name})
			}
			problems = append(problems, n.checkSignature(m, it))
		})
		problems = append(problems, f.Check(exports))
	}
	return errors.Join(problems...)
}

func (f *File) eachItem(visit func(*Module, audit.Item)) {
	for _, m := range f.Modules {
		for _, it := range m.Items {
			visit(m, it)
		}
	}
}

// checkSignature matters because a native call converts nothing: what one side passes as a number,
// or does not pass at all, the other would take for a pointer.
func (n *neighbours) checkSignature(m *Module, it audit.Item) error {
	if it.Kind != audit.Import && it.Kind != audit.Export || it.Signature == "" {
		return nil
	}
	for _, c := range n.declared[it.Name] {
		if c.signature != it.Signature {
			return fmt.Errorf("%s: it declares %s as %s, but %s has %s", m.Name, it.Spelling(), it.Signature, c.file, c.signature)
		}
	}
	return nil
}

// add reads what it can. A file that is not understood here is the linker's to refuse.
func (n *neighbours) add(path string, data []byte) {
	if !archive.Is(data) {
		n.addObject(path, data)
		return
	}
	members, symbols, _ := archive.Read(data)
	for _, name := range symbols {
		n.defined[name] = path
	}
	for _, member := range members {
		if len(symbols) == 0 || bytes.Contains(member.Data, []byte(reportSection)) {
			n.addObject(path, member.Data)
		}
	}
}

const reportSection = ".aegis.report"

func (n *neighbours) addObject(path string, data []byte) {
	file, err := elf.NewFile(bytes.NewReader(data))
	if err != nil {
		return
	}
	symbols, _ := file.Symbols()
	if file.Type == elf.ET_DYN {
		symbols, _ = file.DynamicSymbols()
	}
	for _, s := range symbols {
		if elf.ST_BIND(s.Info) != elf.STB_LOCAL && s.Section != elf.SHN_UNDEF {
			n.defined[s.Name] = path
		}
	}
	section := file.Section(reportSection)
	if section == nil {
		return
	}
	records, _ := section.Data()
	for _, line := range bytes.FieldsFunc(records, func(c rune) bool { return c == '\n' || c == 0 }) {
		var record struct {
			Source     string
			Signatures map[string]string
		}
		if json.Unmarshal(line, &record) == nil {
			for name, signature := range record.Signatures {
				n.declared[name] = append(n.declared[name], claim{record.Source, signature})
			}
		}
	}
}
