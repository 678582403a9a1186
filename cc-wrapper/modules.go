package ccwrapper

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"aegis/internal/archive"
	"aegis/internal/clangargs"
	"aegis/internal/delivery"
	"aegis/internal/proc"
	ldwrapper "aegis/ld-wrapper"
	"aegis/policy"
	"aegis/toolchain"
	"aegis/toolchain/audit"
)

// emitsModule reports whether a protected file's output is to be its module, and not an object.
func (v *invocation) emitsModule(output string) bool {
	return v.line.Mode == clangargs.Object && (v.emit == "module" || filepath.Ext(output) == delivery.Suffix)
}

// checkModuleOutputs keeps native code from getting a module's name.
func (v *invocation) checkModuleOutputs(sources []source) error {
	for _, s := range sources {
		if v.line.Mode == clangargs.Object && !s.Protected && filepath.Ext(v.outputOf(s)) == delivery.Suffix {
			return fmt.Errorf("%s: only a protected C file can become a module; see `aegis explain`", s.Value)
		}
	}
	return nil
}

func writeModule(output string, module []byte) error {
	if output == "-" {
		_, err := os.Stdout.Write(module)
		return err
	}
	return os.WriteFile(output, module, 0o666)
}

// copyModule handles -c with a module. Only the link can tell whether the module may join the
// program, so its "object" is the module itself.
func (v *invocation) copyModule(arg clangargs.Arg) error {
	if v.line.Mode != clangargs.Object || len(v.line.Sources()) > 0 ||
		slices.ContainsFunc(v.line.Args, func(other clangargs.Arg) bool { return other.Kind == clangargs.Module && other.Value != arg.Value }) {
		return fmt.Errorf("%s: a module can be linked, or given to -c on its own; `aegis m2c` shows its C", arg.Value)
	}
	data, err := os.ReadFile(arg.Value)
	if err != nil {
		return err
	}
	file, err := delivery.Read(arg.Value, data, nil)
	if err == nil && !delivery.Is("", data, nil) {
		err = fmt.Errorf("%s: a module from another compiler must be linked under its own name", file.Path)
	}
	if err != nil {
		return err
	}
	return writeModule(v.outputOf(source{Arg: arg}), data)
}

// translator builds delivered modules under the integrator's policy: the one above the working
// directory. A policy beside the module could be its vendor's.
type translator struct {
	*invocation
	policy *policy.Policy
	target []string // clang's flags, once the link has named them
}

func (t translator) IsDelivered(path string, data []byte) bool {
	return delivery.Is(path, data, t.policy)
}

func (t translator) Translate(d ldwrapper.Delivery) (map[string]string, error) {
	t.target = d.Target
	var files []*delivery.File
	for _, path := range d.Modules {
		data, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		file, err := delivery.Read(path, data, t.policy)
		if err != nil {
			return nil, err
		}
		if d.Shared && file.Rule.Safety == "sealed" {
			return nil, errors.New(path + ": a sealed module can go in a program, but not in a shared library")
		}
		files = append(files, file)
	}
	if err := delivery.CheckLink(files, d.Others, t.readNative); err != nil {
		return nil, err
	}
	native := map[string]string{}
	for _, file := range files {
		var err error
		if native[file.Path], err = t.build(file, d); err != nil {
			return nil, err
		}
	}
	return native, nil
}

// readNative compiles an input that is bitcode, since its symbols must be known too.
func (t translator) readNative(path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if err != nil || !bytes.HasPrefix(data, []byte("BC\xc0\xde")) {
		return data, err
	}
	dir, err := proc.TempDir()
	if err != nil {
		return nil, err
	}
	object := filepath.Join(dir, "symbols.o")
	if err := t.compiler.Direct().Run(slices.Concat(t.target, []string{"-w", "-c", "-x", "ir", "-", "-o", object}), data); err != nil {
		return nil, err
	}
	return os.ReadFile(object)
}

// build returns the object or the archive for a file.
func (t translator) build(file *delivery.File, d ldwrapper.Delivery) (string, error) {
	dir, err := proc.TempDir()
	if err != nil {
		return "", err
	}
	var objects []string
	for i, m := range file.Modules {
		u := t.moduleUnit(file, m, d)
		code, err := toolchain.CheckedC(m.Name, m.Data, u.Options)
		if err != nil {
			return "", fmt.Errorf("%s: %w", m.Name, err)
		}
		objects = append(objects, filepath.Join(dir, fmt.Sprintf("%s.%d.o", filepath.Base(file.Path), i)))
		if err := t.compiler.Direct().Emit(u, code, "-c", "-o", objects[i]); err != nil {
			return "", fmt.Errorf("%s: clang does not accept the module's translation: %v", m.Name, err)
		}
	}
	if !file.IsArchive {
		return objects[0], nil
	}
	path := filepath.Join(dir, filepath.Base(file.Path))
	return path, archive.Write(path, objects)
}

func (t translator) moduleUnit(file *delivery.File, m *delivery.Module, d ldwrapper.Delivery) toolchain.Unit {
	u := toolchain.Unit{Name: m.Name, Level: "-O2", Back: slices.Clone(d.Target)}
	if d.Shared {
		u.Back = append(u.Back, "-fPIC")
	}
	u.Safety, u.Note = file.Rule.Safety, map[string]string{"module": m.Name}
	u.Callbacks = func(signature string) bool { return file.Allows(audit.Item{Kind: audit.Callback, Name: signature}) }
	if t.policy != nil {
		u.Firmware = t.policy.Firmware
		if t.policy.OnViolation == "trap" { // never log: the access would go ahead
			u.OnViolation = "trap"
		}
	}
	if t.keep != "" {
		u.Keep = filepath.Join(t.keep, filepath.Clean("/"+m.Name))
	}
	return u
}
