package runtime

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	goruntime "runtime"
	"slices"
	"strings"
	"sync"

	"aegis/internal/archive"
	"aegis/internal/observed"
	"aegis/internal/proc"
)

// Target says what to build the runtime for.
type Target struct {
	Clang  string
	Flags  []string // those that choose the machine, the ABI and the system headers
	Shared bool     // for a shared library, which never holds the allocator

	bare bool
}

// Built is a compiled runtime.
type Built struct {
	Archive   string   // all but the allocator; it needs a table of globals
	Allocator []string // objects
	NoGlobals string   // an object with an empty table of globals
	Plain     string   // an archive of everything, for a link that Aegis does not run
}

// The folders under src, by what becomes of their objects.
var (
	archiveParts  = []string{"base", "map", "report", "observe", "check", "entry", "libc"}
	allocatorPart = "heap"
	plainPart     = "plain"
	sealedPart    = "sealed" // archived, but only for programs: it must hear of every free
)

var compileFlags = []string{
	"-O2", "-std=gnu11", "-fvisibility=hidden", "-D_GNU_SOURCE", "-U_FORTIFY_SOURCE", "-fno-builtin",
	"-ffunction-sections", "-fdata-sections", "-funwind-tables", "-fno-stack-protector", "-Wall", "-Wextra",
	"-Wno-override-module", "-Qunused-arguments", "-Iinclude",
}

// coldSources run once, or only on the way to a report. They are compiled for size.
var coldSources = []string{
	"base/cfi.c", "base/file.c", "base/loaded.c", "base/maps.c", "base/text.c", "check/stale_entries.c", "entry/coverage.c", "entry/process.c",
	"map/images.c", "observe/bad_free.c", "observe/copy.c", "observe/glibc.c", "observe/python.c", "observe/recheck.c", "observe/redirect.c", "observe/start.c",
	"observe/system_calls.c", "observe/unseen.c", "report/report.c", "report/symbols.c",
}

// Resident code may refer to no table or helper of the compiler's. See base/resident.h.
var (
	residentSources = []string{"map/blocks.c", "observe/heap_calls.c", "observe/shims.c", "observe/system_calls.c"}
	residentFlags   = []string{"-fno-jump-tables", "-mno-outline-atomics", "-Wno-option-ignored"}
)

func isResident(source string) bool {
	return slices.Contains(residentSources, strings.TrimPrefix(source, "src/"))
}

// sourcesOf lists the files to compile in some folders under src.
func sourcesOf(parts ...string) []string {
	var sources []string
	for _, part := range parts {
		_ = fs.WalkDir(files, "src/"+part, func(name string, _ fs.DirEntry, _ error) error {
			if ext := path.Ext(name); ext == ".c" || ext == ".ll" {
				sources = append(sources, name)
			}
			return nil
		})
	}
	return sources
}

func objectOf(source string) string {
	return "aegis-" + strings.ReplaceAll(strings.TrimPrefix(source, "src/"), "/", "-") + ".o"
}

func objectsIn(dir string, sources []string) []string {
	var objects []string
	for _, source := range sources {
		objects = append(objects, filepath.Join(dir, objectOf(source)))
	}
	return objects
}

func (t Target) allocatorSources() []string {
	if t.Shared {
		return nil
	}
	return sourcesOf(allocatorPart)
}

func (t Target) layout(dir string) Built {
	return Built{
		Archive:   filepath.Join(dir, "libaegis-core.a"),
		Allocator: objectsIn(dir, t.allocatorSources()),
		NoGlobals: filepath.Join(dir, objectOf("src/plain/table.c")),
		Plain:     filepath.Join(dir, "libaegis.a"),
	}
}

func (t Target) flags() []string {
	if t.bare {
		return slices.Concat(t.Flags, bareFlags)
	}
	if t.Shared {
		return slices.Concat(t.Flags, compileFlags, []string{"-fPIC", "-DAEGIS_LIBRARY"})
	}
	return slices.Concat(t.Flags, compileFlags, []string{"-fPIE"})
}

// key holds everything that the objects depend on, short of the system's headers.
func (t Target) key() ([]string, error) {
	info, err := os.Stat(t.Clang)
	if err != nil {
		return nil, err
	}
	key := append(t.flags(), t.Clang, fmt.Sprint(info.Size(), info.ModTime().UnixNano()), observed.Header())
	return key, fs.WalkDir(files, ".", func(name string, _ fs.DirEntry, _ error) error {
		text, _ := files.ReadFile(name)
		key = append(key, name, string(text))
		return nil
	})
}

// resolve makes the compiler's path absolute, and returns the key.
func (t *Target) resolve() ([]string, error) {
	clang, err := exec.LookPath(t.Clang)
	if err == nil {
		t.Clang, err = filepath.Abs(clang)
	}
	if err != nil {
		return nil, err
	}
	return t.key()
}

// Build returns the runtime for a target, compiling it if it is not in the user's cache.
func Build(t Target) (Built, error) {
	key, err := t.resolve()
	if err != nil {
		return Built{}, err
	}
	names := t.layout("")
	dir, err := cached("runtime", key, append(names.Allocator, names.Archive, names.NoGlobals, names.Plain), t.fill)
	return t.layout(dir), err
}

func writeSources(dir string) error {
	if err := os.CopyFS(dir, files); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, "src/observe/functions.h"), []byte(observed.Header()), 0o644)
}

func (t Target) fill(dir string) error {
	if err := writeSources(dir); err != nil {
		return err
	}
	archived := sourcesOf(archiveParts...)
	if !t.Shared {
		archived = append(archived, sourcesOf(sealedPart)...)
	}
	all := slices.Concat(archived, t.allocatorSources(), sourcesOf(plainPart))
	if err := t.compileAll(dir, all); err != nil {
		return err
	}
	built := t.layout(dir)
	// In the plain archive, the table comes with a reference to everything that a link would ask for.
	plain := slices.DeleteFunc(objectsIn(dir, all), func(object string) bool { return object == built.NoGlobals })
	return errors.Join(archive.Write(built.Archive, objectsIn(dir, archived)), archive.Write(built.Plain, plain))
}

func (t Target) compileAll(dir string, sources []string) error {
	failures := make([]error, len(sources))
	turns := make(chan struct{}, goruntime.NumCPU())
	var group sync.WaitGroup
	for i, source := range sources {
		group.Add(1)
		go func() {
			defer group.Done()
			turns <- struct{}{}
			failures[i] = t.compile(dir, source)
			<-turns
		}()
	}
	group.Wait()
	for _, err := range failures {
		if err != nil {
			return err
		}
	}
	return nil
}

// compile runs in dir with relative names, so that the cache's place leaves no trace in the object.
func (t Target) compile(dir, source string) error {
	var output bytes.Buffer
	flags := t.flags()
	if part := path.Base(path.Dir(source)); !t.bare && part != "libc" && part != sealedPart {
		flags = append(flags, "-mno-implicit-float") // checks call these without saving vector registers
	}
	if slices.Contains(coldSources, strings.TrimPrefix(source, "src/")) {
		flags = append(flags, "-Os")
	}
	if isResident(source) {
		flags = append(flags, residentFlags...)
		if slices.ContainsFunc(flags, func(flag string) bool { return strings.HasPrefix(flag, "--target=riscv") }) {
			flags = append(flags, "-mllvm", "-riscv-disable-using-constant-pool-for-large-ints")
		}
	}
	// An object's file symbol must not pass for a user's file of the same name in `aegis report`.
	input := source
	if path.Ext(source) == ".c" {
		input = strings.TrimSuffix(objectOf(source), ".o")
		if err := os.WriteFile(filepath.Join(dir, input), fmt.Appendf(nil, "#include %q\n", source), 0o644); err != nil {
			return err
		}
	}
	cmd := proc.Command(t.Clang, append(flags, "-c", input, "-o", objectOf(source))...)
	cmd.Dir, cmd.Stdin, cmd.Stdout, cmd.Stderr = dir, nil, &output, &output
	// The user's include path could shadow the system's headers.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(setting string) bool { return strings.HasPrefix(setting, "CPATH=") })
	if status, err := proc.Run(cmd); err != nil || status != 0 {
		return errors.Join(fmt.Errorf("cannot compile the runtime with %s:\n%s",
			strings.Join(append([]string{t.Clang}, t.Flags...), " "), bytes.TrimSpace(output.Bytes())), err)
	}
	return nil
}
