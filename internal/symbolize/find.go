package symbolize

import (
	"bytes"
	"debug/elf"
	"encoding/hex"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

const systemDir = "/usr/lib/debug"

// New returns a Symbolizer that looks in some files and folders before it looks where a debugger would.
func New(paths []string) (*Symbolizer, error) {
	s := &Symbolizer{byID: map[string][]string{}, byName: map[string][]string{},
		images: map[Image]*table{}, tables: map[string]*table{}, answers: map[question][]Location{}}
	for _, root := range paths {
		info, err := os.Stat(root)
		if err != nil {
			return nil, err
		} else if !info.IsDir() {
			if !s.add(root) {
				return nil, fmt.Errorf("%s is no program, library or debug file in ELF", root)
			}
			continue
		}
		s.dirs = append(s.dirs, root)
		// What cannot be read is as good as absent, and the output names each image that was not found.
		_ = fs.WalkDir(os.DirFS(root), ".", func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.IsDir() && (entry.Name() == ".git" || entry.Name() == ".build-id" && filepath.Dir(path) == ".") {
				return fs.SkipDir
			} else if err == nil && !entry.IsDir() {
				s.add(filepath.Join(root, path))
			}
			return nil
		})
	}
	s.dirs = append(s.dirs, systemDir)
	return s, nil
}

func (s *Symbolizer) add(path string) bool {
	c := inspect(path)
	if c != nil {
		name := strings.TrimSuffix(filepath.Base(path), ".debug")
		s.byID[c.buildID], s.byName[name] = append(s.byID[c.buildID], path), append(s.byName[name], path)
	}
	return c != nil
}

// A candidate is a linked ELF file.
type candidate struct {
	path, buildID string
	worth         int    // 2 with lines, 1 with a symbol table
	link          string // the name in .gnu_debuglink
	linkCRC       uint32
}

// find returns the file that says most about an image, or "".
func (s *Symbolizer) find(image Image) string {
	logged, id := strings.TrimSuffix(image.Path, " (deleted)"), strings.ToLower(image.BuildID)
	paths := slices.Concat(s.byName[filepath.Base(logged)], []string{logged})
	if id != "" {
		paths = append(s.withID(id), logged)
	}
	best := &candidate{worth: -1}
	for _, path := range paths {
		c := inspect(path)
		if c == nil || id != "" && c.buildID != id {
			continue
		}
		if c.worth < 2 {
			c = s.debugFileOf(c)
		}
		if c.worth > best.worth {
			best = c
		}
	}
	return best.path
}

func (s *Symbolizer) withID(id string) []string {
	if _, err := hex.DecodeString(id); err != nil || len(id) < 4 {
		return nil
	}
	paths := slices.Clone(s.byID[id])
	for _, dir := range s.dirs {
		name := filepath.Join(id[:2], id[2:]+".debug")
		paths = append(paths, filepath.Join(dir, ".build-id", name), filepath.Join(dir, name))
	}
	return paths
}

// debugFileOf follows a stripped file's build id or its debug link, as gdb does. Failing that, it returns the file itself.
func (s *Symbolizer) debugFileOf(c *candidate) *candidate {
	paths := s.withID(c.buildID)
	if dir, err := filepath.Abs(filepath.Dir(c.path)); err == nil && c.link != "" {
		paths = append(paths, filepath.Join(dir, c.link), filepath.Join(dir, ".debug", c.link), filepath.Join(systemDir, dir, c.link))
		paths = append(paths, s.byName[strings.TrimSuffix(c.link, ".debug")]...)
	}
	for _, path := range paths {
		if debug := inspect(path); debug != nil && debug.worth > c.worth &&
			(c.buildID != "" && debug.buildID == c.buildID || c.buildID == "" && hasCRC(path, c.linkCRC)) {
			return debug
		}
	}
	return c
}

func hasCRC(path string, want uint32) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	sum := crc32.NewIEEE()
	_, err = io.Copy(sum, file)
	return err == nil && sum.Sum32() == want
}

// withELF calls read if the path is that of a linked ELF file. A log may name any path, so it opens only regular files.
func withELF(path string, read func(*elf.File)) {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return
	}
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return
	}
	defer file.Close()
	guarded(func() {
		if parsed, err := elf.NewFile(file); err == nil && (parsed.Type == elf.ET_EXEC || parsed.Type == elf.ET_DYN) {
			read(parsed)
		}
	})
}

func hasLines(file *elf.File) bool {
	section := file.Section(".debug_line")
	return section != nil && section.Type != elf.SHT_NOBITS || file.Section(".zdebug_line") != nil
}

func inspect(path string) (c *candidate) {
	withELF(path, func(file *elf.File) {
		c = &candidate{path: path, buildID: buildIDOf(file)}
		if hasLines(file) {
			c.worth = 2
		} else if file.SectionByType(elf.SHT_SYMTAB) != nil {
			c.worth = 1
		}
		if section := file.Section(".gnu_debuglink"); section != nil {
			if data := start(section); len(data) > 4 {
				name, _, _ := bytes.Cut(data, []byte{0})
				c.link, c.linkCRC = filepath.Base(string(name)), file.ByteOrder.Uint32(data[len(data)-4:])
			}
		}
	})
	return c
}

// start returns all of a small section.
func start(section *elf.Section) []byte {
	data, _ := io.ReadAll(io.LimitReader(section.Open(), 1<<16)) // A damaged one just says less.
	return data
}

func buildIDOf(file *elf.File) string {
	const header, buildIDType = 12, 3
	for _, section := range file.Sections {
		if section.Type != elf.SHT_NOTE {
			continue
		}
		padded := func(n uint64) uint64 { step := min(max(section.Addralign, 4), 8); return (n + step - 1) / step * step }
		for data := start(section); len(data) >= header; {
			word := func(i int) uint64 { return uint64(file.ByteOrder.Uint32(data[4*i:])) }
			from := padded(header + word(0))
			to := from + word(1)
			if to > uint64(len(data)) {
				break
			} else if word(2) == buildIDType && string(data[header:header+word(0)]) == "GNU\x00" {
				return hex.EncodeToString(data[from:to])
			}
			data = data[min(padded(to), uint64(len(data))):]
		}
	}
	return ""
}
