package toolchain

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"aegis/internal/inner"
	"aegis/internal/locate"
	"aegis/internal/proc"
	"aegis/internal/record"
	"aegis/policy"
	"aegis/toolchain/internal/backend"
	"aegis/toolchain/internal/frontend"
	"aegis/toolchain/llvmir"
	"aegis/toolchain/m2c"
)

// Unit is one C file on its way through the stages.
type Unit struct {
	Name       string      // the user's name for the source, which the object records
	ReportName string      // Name after -ffile-prefix-map
	Input      []string    // the words that give clang the source
	Front      []string    // the user's flags for the first clang
	Back       []string    // and for the second
	Level      string      // the user's -O flag
	FullDebug  bool        // the user asked for more than line tables, which reports always need
	SystemDirs []string    // folders of system headers, beyond clang's own
	AsmDirs    []string    // where inline assembly looks for the files that it includes
	IRPath     string      // where the first clang writes, if not in a temporary folder
	Inner      *inner.Plan // the bounds inside objects to be marked, or nil
	Texts      [][]byte    // of the source and the project's headers, if the caller has read them
	Options

	usual        *llvmir.Global // for c2m.Options
	instrumented map[string]*llvmir.Global
}

// Options say how a module is checked.
type Options struct {
	policy.Settings
	Firmware   policy.Firmware
	Note       map[string]string // copied to the object's report record
	Includes   []record.Included // likewise
	Remarks    io.Writer         // if not nil, is told which checks remain in loops, and why
	KeepChecks bool              // remove no check
	Print      *m2c.Print        // if not nil, asks for the SSA as text
	// Callbacks says which signatures sealed code may call native code with, through a pointer. Nil allows all.
	Callbacks func(signature string) bool
	Keep      string // if not empty, each stage's result is saved under this name plus a suffix

	places map[uint32][]record.Unchecked // for m2c.Options
}

// keep saves an intermediate result, if the user asked for them.
func (o Options) keep(suffix string, data []byte) error {
	if o.Keep == "" {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(o.Keep), 0o777); err != nil {
		return err
	}
	return os.WriteFile(o.Keep+suffix, data, 0o666)
}

func (o Options) keepCommand(suffix string, words []string) error {
	var line []byte
	for _, word := range words {
		line = fmt.Appendf(line, "'%s' ", strings.ReplaceAll(word, "'", `'\''`))
	}
	return o.keep(suffix, append(line, '\n'))
}

// Module compiles the unit's source to an encoded MSWASM module. Clang's diagnostics and dependency
// file come from here.
func (c Clang) Module(u Unit) ([]byte, error) {
	if _, err := c.Version(); err != nil {
		return nil, err
	}
	path := u.IRPath
	if path == "" {
		dir, err := proc.TempDir()
		if err != nil {
			return nil, err
		}
		path = filepath.Join(dir, "unit.ll")
	}
	u.SystemDirs = append(c.systemDirs(), u.SystemDirs...)
	// Only the source then says optnone.
	u.Front = slices.Concat(u.Front, u.sourceFlags(), []string{"-Xclang", "-disable-O0-optnone"})
	ir, err := frontend.Compile(frontend.Job{
		Name: u.Name, Input: u.Input, Flags: u.Front, Level: u.Level, FullDebug: u.FullDebug,
		Output: path, Narrowed: u.narrowedNames, Inner: u.Inner, Places: u.ExemptPlaces, Again: c.Direct().Run,
		Run: func(args []string) error {
			if err := u.keepCommand(".front.sh", c.Command(args)); err != nil {
				return err
			}
			if frontend.RunEmbedding(c.Command, args) {
				return nil
			}
			return c.Run(args, nil)
		},
	})
	if err != nil {
		return nil, err
	}
	if err := u.keep(".ll", ir); err != nil {
		return nil, err
	}
	if err := c.compare(&u); err != nil {
		return nil, err
	}
	module, err := guarded(u.Name, func() ([]byte, error) { return translateIR(ir, u) })
	if err != nil {
		return nil, err
	}
	return module, u.keep(".mswasm", module)
}

// systemDirs returns where clang and the system keep their headers. Asking clang would cost a third run.
func (c Clang) systemDirs() []string {
	dirs := []string{"/usr/include", "/usr/local/include", "/usr/lib", "/usr/lib64"}
	if dir, err := filepath.EvalSymlinks(locate.LibraryDir(c.Path)); err == nil && filepath.IsAbs(dir) {
		dirs = append(dirs, dir)
	}
	return dirs
}

// CheckedC validates the encoded module called name, and translates it to C.
func CheckedC(name string, module []byte, o Options) ([]byte, error) {
	code, err := guarded(name, func() ([]byte, error) { return translateModule(module, o) })
	if err != nil {
		return nil, err
	}
	return code, o.keep(".checked.c", code)
}

// guarded turns a stage's panic into an error, so that the caller still cleans up and fails closed.
func guarded(name string, stage func() ([]byte, error)) (result []byte, err error) {
	if os.Getenv("GOTRACEBACK") == "" {
		defer func() {
			if r := recover(); r != nil {
				err = fmt.Errorf("%s: internal error: %v (set GOTRACEBACK=1 for a trace to report)", name, r)
			}
		}()
	}
	return stage()
}

// Emit compiles the unit's Checked C. output holds the flags that say what to make, and where.
//
// The code goes in on standard input under the user's name, so no temporary name reaches the object.
func (c Clang) Emit(u Unit, code []byte, output ...string) error {
	// The level goes first, since a later one would undo the user's -fno-fast-math or -fno-vectorize.
	ours := slices.DeleteFunc(backFlags(u.Level), func(flag string) bool { return flag == u.Level })
	flags := slices.Concat([]string{u.Level}, u.Back, ours, []string{"-Qunused-arguments"})
	if u.CheckedCCompiler == "" {
		return c.emit(u, code, append(flags, m2c.TraitsOf(code).Tuning(u.Level, u.Back)...), output)
	}
	second, err := findCheckedC(u)
	if err != nil {
		return err
	}
	if err := second.emit(u, code, backend.CheckedCFlags(flags), output); err != nil {
		return fmt.Errorf("%s: the checked_c_compiler %s did not compile the generated C (%v)", u.Name, second.Path, err)
	}
	return nil
}

// findCheckedC returns the Checked C compiler that the policy names. It has no launcher, since the
// hosts of a distributed build need only clang.
func findCheckedC(u Unit) (Clang, error) {
	if u.Safety == "sealed" {
		return Clang{}, fmt.Errorf("%s: checked_c_compiler works with safety: spatial and temporal, but not with sealed", u.Name)
	}
	paths := Programs(u.CheckedCCompiler)
	if len(paths) == 0 {
		return Clang{}, fmt.Errorf("%s: cannot find the checked_c_compiler %q that the policy names", u.Name, u.CheckedCCompiler)
	}
	return Clang{Path: paths[0]}, nil
}

func (c Clang) emit(u Unit, code []byte, flags, output []string) error {
	if slices.Contains(u.Back, "-masm=intel") {
		flags = append(flags, "-UAEGIS_NO_RED_ZONE") // which selects checks written in the other syntax
	}
	traits := m2c.TraitsOf(code)
	if traits.ReadsFiles {
		c = c.Direct() // A cache would not see those files change, and another host would not have them.
		for _, dir := range u.AsmDirs {
			flags = append(flags, "-I", dir)
		}
	}
	code = slices.Concat([]byte("#line 1 \"<aegis>\"\n"), code)
	done, err := c.emitAmended(u, code, traits, flags, output)
	if !done {
		err = c.emitC(u, code, flags, output)
	}
	if i := slices.Index(output, "-o"); err == nil && traits.Wrappers && i >= 0 && output[i+1] != "-" {
		return backend.GroupWrappers(output[i+1])
	}
	return err
}

func (c Clang) emitC(u Unit, code []byte, flags, output []string) error {
	input := []string{"-x", "c", "-"}
	if len(c.Launcher) > 0 {
		path, err := c.preprocess(u.Name, flags, code)
		if err != nil {
			return err
		}
		input, code = []string{path}, nil
	} else {
		flags = append(flags, "-Xclang", "-main-file-name", "-Xclang", u.Name)
	}
	args := slices.Concat(flags, output, input)
	if err := u.keepCommand(".back.sh", c.Command(args)); err != nil {
		return err
	}
	return c.Run(args, code)
}

// LineMarker returns the line of preprocessed C that says the file called name begins here.
func LineMarker(name string) string { return backend.LineMarker(name) }

// RestoreDebugNames makes debuggers call each protected function in an object by its own name.
func RestoreDebugNames(path string) error { return backend.RestoreDebugNames(path) }

// preprocess puts code in a file, which launchers need. They take preprocessed C by its content
// alone, and clang names the unit after its first line marker.
func (c Clang) preprocess(name string, flags []string, code []byte) (string, error) {
	dir, err := proc.TempDir()
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, "unit.i")
	if err := c.Direct().Run(slices.Concat(flags, []string{"-E", "-o", path, "-x", "c", "-"}), code); err != nil {
		return "", err
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	return path, os.WriteFile(path, append([]byte(LineMarker(name)), text...), 0o600)
}
