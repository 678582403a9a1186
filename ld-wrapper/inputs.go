package ldwrapper

import (
	"bytes"
	"debug/elf"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"aegis/internal/lazy"

	"aegis/internal/firmware"
)

// inputs is what a quick look at the files on a line found. It may overestimate: whether an
// archive's member is used is for the linker to say.
type inputs struct {
	line           *line
	translator     Translator
	modules        []string // the delivered ones
	seen           map[string]bool
	mentionRuntime bool      // some object is protected, or calls the runtime
	machine        machineID // of the first object
	libraries      []*sharedLibrary
	code           []string   // the objects and archives, in order
	read           []provider // from those, if they were needed
	firmware       [][]byte   // the records of the objects that are protected for bare metal
	assigned       []string   // the names that scripts give a value
	overrides      []string   // once overridden has found them
}

type sharedLibrary struct {
	path, soname string
	protected    bool // itself, or through a library that it needs
}

// The section that marks an image which holds the runtime.
const noteSection = ".note.aegis"

func scanInputs(l *line, translator Translator) *inputs {
	in := &inputs{line: l, translator: translator, seen: map[string]bool{}}
	if l.query {
		return in
	}
	for _, arg := range l.args {
		switch arg.role {
		case inputFile, script:
			in.scanFile(arg.value, arg.static)
		case library:
			in.scanFile(in.findLibrary(arg.value, arg.static), arg.static)
		}
	}
	return in
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

func findIn(dirs []string, names ...string) string {
	for _, dir := range dirs {
		for _, name := range names {
			if path := filepath.Join(dir, name); isFile(path) {
				return path
			}
		}
	}
	return ""
}

// searchDirs ends with the places where a linker looks unasked and a user may install a library.
func (in *inputs) searchDirs() []string {
	var dirs []string
	for _, dir := range append(slices.Clone(in.line.libraryDirs), "=/usr/local/lib", "=/usr/local/lib64", "=/usr/lib") {
		if rest, ok := strings.CutPrefix(dir, "="); ok {
			dir = in.line.sysroot + rest
		}
		dirs = append(dirs, dir)
	}
	return dirs
}

func (in *inputs) findLibrary(name string, static bool) string {
	if exact, ok := strings.CutPrefix(name, ":"); ok {
		return findIn(in.searchDirs(), exact)
	}
	if static {
		return findIn(in.searchDirs(), "lib"+name+".a")
	}
	return findIn(in.searchDirs(), "lib"+name+".so", "lib"+name+".a")
}

// withContents maps a file, since archives can be far larger than what we read of them.
func withContents(path string, use func(data []byte)) {
	file, err := os.Open(path)
	if err != nil {
		return
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return
	}
	data, err := syscall.Mmap(int(file.Fd()), 0, int(info.Size()), syscall.PROT_READ, syscall.MAP_PRIVATE)
	if err == nil {
		defer syscall.Munmap(data)
	} else if data, err = os.ReadFile(path); err != nil {
		return
	}
	use(data)
}

// A linker script is small. Anything larger that is no object or archive is raw data.
const maxScriptSize = 16 << 20

func (in *inputs) scanFile(path string, static bool) {
	if in.seen[path] || !isFile(path) {
		return
	}
	in.seen[path] = true
	withContents(path, func(data []byte) {
		switch {
		case in.translator != nil && in.translator.IsDelivered(path, data):
			in.modules = append(in.modules, path)
		case bytes.HasPrefix(data, []byte(elf.ELFMAG)):
			in.scanELF(path, data)
		case bytes.HasPrefix(data, []byte("!<thin>\n")):
			in.scanThinArchive(path, data)
		case bytes.HasPrefix(data, []byte("!<arch>\n")), bytes.HasPrefix(data, []byte(bitcodeMagic)):
			in.scanCode(path, data)
		case len(data) <= maxScriptSize:
			in.noteAssignments(data)
			in.scanScript(path, data, static)
		}
	})
}

func (in *inputs) scanCode(path string, data []byte) {
	in.code = append(in.code, path)
	in.mentionRuntime = in.mentionRuntime || bytes.Contains(data, []byte("__aegis_")) || bytes.Contains(data, []byte(reportSection))
	if in.mentionRuntime {
		in.firmware = append(in.firmware, firmware.FindRecords(data)...)
	}
	if start := bytes.Index(data, []byte(elf.ELFMAG)); in.machine.code == elf.EM_NONE && start >= 0 {
		in.machine, _ = identify(data[start:])
	}
}

// identify reads the part of an ELF header that is the same in every class.
func identify(data []byte) (machineID, elf.Type) {
	if len(data) < 20 {
		return machineID{}, elf.ET_NONE
	}
	half := func(at int) int {
		if elf.Data(data[elf.EI_DATA]) == elf.ELFDATA2MSB {
			return int(data[at])<<8 | int(data[at+1])
		}
		return int(data[at+1])<<8 | int(data[at])
	}
	return machineID{elf.Machine(half(18)), elf.Class(data[elf.EI_CLASS])}, elf.Type(half(16))
}

func (in *inputs) scanELF(path string, data []byte) {
	if _, kind := identify(data); kind != elf.ET_DYN {
		in.scanCode(path, data)
		return
	}
	found := &sharedLibrary{path: path, soname: filepath.Base(path)}
	if file, err := elf.NewFile(bytes.NewReader(data)); err == nil {
		if names, _ := file.DynString(elf.DT_SONAME); len(names) > 0 {
			found.soname = names[0]
		}
		found.protected = in.isProtected(path, file, map[string]bool{})
	}
	in.libraries = append(in.libraries, found)
}

// isProtected looks for a library's own dependencies where the linker would.
func (in *inputs) isProtected(path string, file *elf.File, seen map[string]bool) bool {
	if file.Section(noteSection) != nil {
		return true
	}
	runPath, _ := file.DynString(elf.DT_RUNPATH)
	oldRunPath, _ := file.DynString(elf.DT_RPATH)
	list := strings.Join(slices.Concat(runPath, oldRunPath, []string{os.Getenv("LD_LIBRARY_PATH")}), ":")
	list = strings.NewReplacer("${ORIGIN}", filepath.Dir(path), "$ORIGIN", filepath.Dir(path)).Replace(list)
	dirs := slices.Concat(in.line.runDirs, filepath.SplitList(list), in.searchDirs(), []string{"/", "."})
	needed, _ := file.ImportedLibraries()
	return slices.ContainsFunc(needed, func(name string) bool {
		if seen[name] {
			return false
		}
		seen[name] = true
		path := findIn(dirs, name)
		dependency, err := elf.Open(path)
		if err != nil {
			return false
		}
		defer dependency.Close()
		return in.isProtected(path, dependency, seen)
	})
}

// scanThinArchive reads the members' paths, which are all in the table of long names.
func (in *inputs) scanThinArchive(path string, data []byte) {
	const headerSize = 60
	start := bytes.Index(data, []byte("//              "))
	if start < 0 || start+headerSize > len(data) {
		return
	}
	for name := range strings.SplitSeq(string(data[start+headerSize:]), "/\n") {
		if !filepath.IsAbs(name) {
			name = filepath.Dir(path) + "/" + name
		}
		in.scanFile(name, true)
	}
}

var (
	scriptInputs = lazy.Regexp(`\b(?:INPUT|GROUP|STARTUP)\s*\(((?:"[^"]*"|[^()]|\([^()]*\))*)\)`)
	scriptWord   = lazy.Regexp(`"[^"]*"|[^\s(),"]+`)
)

func (in *inputs) scanScript(path string, text []byte, static bool) {
	for _, command := range scriptInputs().FindAllSubmatch(text, -1) {
		for _, word := range scriptWord().FindAllString(string(command[1]), -1) {
			word = strings.Trim(word, `"`)
			if name, ok := strings.CutPrefix(word, "-l"); ok {
				in.scanFile(in.findLibrary(name, static), static)
			} else if filepath.IsAbs(word) {
				in.scanFile(findIn([]string{in.line.sysroot, "/"}, word), static)
			} else {
				in.scanFile(findIn(append([]string{filepath.Dir(path), "."}, in.searchDirs()...), word), static)
			}
		}
	}
}

func (in *inputs) protectedLibraries() []*sharedLibrary {
	return slices.DeleteFunc(slices.Clone(in.libraries), func(l *sharedLibrary) bool { return !l.protected })
}

// isAmong reports whether the library is one of those that an image needs.
func (l *sharedLibrary) isAmong(needed []string) bool {
	return slices.Contains(needed, l.soname) || slices.Contains(needed, l.path)
}

// replacesMalloc reports whether the library is an allocator, such as jemalloc.
func (l *sharedLibrary) replacesMalloc() bool {
	if hasAnyPrefix(l.soname, []string{"libc.so", "ld-", "libc.musl"}) {
		return false
	}
	file, err := elf.Open(l.path)
	if err != nil {
		return false
	}
	defer file.Close()
	symbols, _ := file.DynamicSymbols()
	return findDefined(symbols, "malloc") != nil
}
