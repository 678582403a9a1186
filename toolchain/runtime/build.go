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

// key holds everything that the objects depend on, short of the system's headers.
func (t Target) key() ([]string, error) {
	info, err := os.Stat(t.Clang)
	if err != nil {
		return nil, err
	}
	key := append(t.flags(), t.Clang, fmt.Sprint(info.Size(), info.ModTime().UnixNano()), observed.Header(), fmt.Sprint(fileFlags))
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

// model is C whose IR has the attributes and module flags that the target's flags ask for, as attribute group #0.
const model = "__attribute__((used)) static void __aegis_model(void (*run)(void)) { run(); }\n"

// compile runs in dir with relative names, so that the cache's place leaves no trace in the object.
// An object's file symbol must not pass for a user's file of the same name in `aegis report`.
func (t Target) compile(dir, source string) error {
	input, text := strings.TrimSuffix(objectOf(source), ".o"), fmt.Appendf(nil, "#include %q\n", source)
	if path.Ext(source) == ".ll" {
		// Flags do not reach IR, and one object without a mark such as IBT takes it from the whole image.
		if err := os.WriteFile(filepath.Join(dir, input+".c"), []byte(model), 0o644); err != nil {
			return err
		}
		if err := t.run(dir, append(t.flagsFor(source), "-fexceptions", "-S", "-emit-llvm", input+".c", "-o", input)); err != nil {
			return err
		}
		preamble, err := os.ReadFile(filepath.Join(dir, input))
		if err != nil {
			return err
		}
		own, _ := files.ReadFile(source)
		text = append(preamble, own...)
	}
	if err := os.WriteFile(filepath.Join(dir, input), text, 0o644); err != nil {
		return err
	}
	return t.run(dir, append(t.flagsFor(source), "-c", input, "-o", objectOf(source)))
}

func (t Target) run(dir string, args []string) error {
	var output bytes.Buffer
	cmd := proc.Command(t.Clang, args...)
	cmd.Dir, cmd.Stdin, cmd.Stdout, cmd.Stderr = dir, nil, &output, &output
	// The user's include path could shadow the system's headers.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(setting string) bool { return strings.HasPrefix(setting, "CPATH=") })
	if status, err := proc.Run(cmd); err != nil || status != 0 {
		return errors.Join(fmt.Errorf("cannot compile the runtime with %s:\n%s",
			strings.Join(append([]string{t.Clang}, t.Flags...), " "), bytes.TrimSpace(output.Bytes())), err)
	}
	return nil
}
