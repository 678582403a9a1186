// Package cross describes the targets that Aegis can build for by name. A profile is a JSON file
// that states how it differs from the one that it inherits.
package cross

import (
	"bytes"
	"cmp"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"aegis/internal/suggest"
	"aegis/internal/textfile"
)

//go:embed profiles
var builtIn embed.FS

const (
	currentVersion = 1
	suffix         = ".json"
	maxFileBytes   = 1 << 20
	maxInheritance = 32
)

// Profile is one target. Every string may hold ${variable}, and ${dir} is the folder of the file
// that it stands in. Paths may hold wildcards.
type Profile struct {
	Name        string `json:"-"`
	Version     int    `json:"version"`
	Description string `json:"description,omitempty"`
	Inherits    string `json:"inherits,omitempty"`

	// These replace the parent's, if given.
	Target     *string  `json:"target,omitempty"` // a profile without one can only be inherited
	Linker     *string  `json:"linker,omitempty"`
	Script     *string  `json:"script,omitempty"` // unless the command line has its own
	Run        *string  `json:"run,omitempty"`    // the command that an image's path is added to
	StartFiles []string `json:"start_files,omitempty"`
	Libraries  []string `json:"libraries,omitempty"` // if given, clang adds none of its own, nor start files

	// These follow the parent's.
	Flags       []string `json:"flags,omitempty"`
	LinkFlags   []string `json:"link_flags,omitempty"`
	IncludeDirs []string `json:"include_dirs,omitempty"`
	LibraryDirs []string `json:"library_dirs,omitempty"`

	// These join the parent's. An empty value removes a key.
	Variables     map[string]string `json:"variables,omitempty"`
	ScriptSymbols map[string]string `json:"script_symbols,omitempty"` // defined for Script
	Needs         map[string]string `json:"needs,omitempty"`          // a file or a program, to its Debian package
}

// Finder finds profiles by name or by path.
type Finder struct {
	Project string // the policy's folder, or ""
}

// dirs returns the folders of users' profiles, in the order in which they are searched.
func (f Finder) dirs() []string {
	dirs := filepath.SplitList(os.Getenv("AEGIS_PROFILE_PATH"))
	if f.Project != "" {
		dirs = append(dirs, filepath.Join(f.Project, "aegis-profiles"))
	}
	if config, err := os.UserConfigDir(); err == nil {
		dirs = append(dirs, filepath.Join(config, "aegis", "profiles"))
	}
	return slices.DeleteFunc(dirs, func(dir string) bool { return dir == "" })
}

// Names returns the name of every profile, sorted.
func (f Finder) Names() []string {
	entries, _ := builtIn.ReadDir("profiles")
	for _, dir := range f.dirs() {
		own, _ := os.ReadDir(dir) // most of them do not exist
		entries = append(entries, own...)
	}
	var names []string
	for _, entry := range entries {
		if name, ok := strings.CutSuffix(entry.Name(), suffix); ok {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Load returns a profile with all that it inherits, and with its variables filled in if it has a
// target. A name that ends in .json is a path, and if relative starts from dir.
func (f Finder) Load(name, dir string) (*Profile, error) {
	p, err := f.load(name, dir, nil)
	if err != nil {
		return nil, err
	}
	if p.Name, p.Inherits = name, ""; p.IsTarget() {
		err = p.expand()
	}
	return p, err
}

// IsTarget reports whether the profile can be built for, and not only inherited.
func (p *Profile) IsTarget() bool { return text(p.Target) != "" }

func text(s *string) string { return *cmp.Or(s, new(string)) }

// load skips the files in heirs, so that a user's profile can inherit from the one that it hides.
func (f Finder) load(name, dir string, heirs []string) (*Profile, error) {
	path, data, err := f.read(name, dir, heirs)
	if err != nil {
		return nil, err
	}
	if slices.Contains(heirs, path) || len(heirs) == maxInheritance {
		return nil, fmt.Errorf("profiles inherit in a circle, or more than %d deep: %s", maxInheritance, strings.Join(append(heirs, path), ", "))
	}
	p, err := parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s:%w", path, err)
	}
	p.rewrite(func(s string) string { return strings.ReplaceAll(s, "${dir}", filepath.Dir(path)) })
	parent := &Profile{}
	if p.Inherits != "" {
		if parent, err = f.load(p.Inherits, filepath.Dir(path), append(heirs, path)); err != nil {
			return nil, err
		}
	}
	p.inherit(parent)
	return p, nil
}

func (f Finder) read(name, dir string, heirs []string) (path string, data []byte, err error) {
	if strings.HasSuffix(name, suffix) {
		if !filepath.IsAbs(name) {
			name = filepath.Join(dir, name)
		}
		return readFile(name)
	}
	for _, dir := range f.dirs() {
		path, data, err := readFile(filepath.Join(dir, name+suffix))
		if isHeir := len(heirs) > 0 && heirs[len(heirs)-1] == path; !isHeir && !errors.Is(err, fs.ErrNotExist) {
			return path, data, err
		}
	}
	if data, err = builtIn.ReadFile("profiles/" + name + suffix); err != nil {
		err = fmt.Errorf("unknown profile %q; %s", name, suggest.Hint(name, f.Names()))
		if len(heirs) > 0 {
			err = fmt.Errorf("%s: %w", heirs[len(heirs)-1], err)
		}
	}
	return name, data, err
}

func readFile(name string) (path string, data []byte, err error) {
	if path, err = filepath.Abs(name); err != nil {
		return "", nil, err
	}
	file, err := os.Open(path)
	if err == nil {
		defer file.Close()
		data, err = io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	}
	if err != nil {
		err = fmt.Errorf("cannot read the profile: %w", err)
	}
	return path, data, err
}

// parse returns errors that begin with a line's number.
func parse(data []byte) (*Profile, error) {
	if len(data) > maxFileBytes {
		return nil, fmt.Errorf("1: the profile is larger than %d bytes", maxFileBytes)
	}
	data = []byte(textfile.Decode(data))
	p := &Profile{}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(p)
	offset := int(decoder.InputOffset())
	var syntax *json.SyntaxError
	var mistyped *json.UnmarshalTypeError
	switch {
	case errors.As(err, &syntax):
		offset = int(syntax.Offset)
	case errors.As(err, &mistyped):
		offset, err = int(mistyped.Offset), fmt.Errorf("%s cannot be a JSON %s", cmp.Or(mistyped.Field, "a profile"), mistyped.Value)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		offset, err = len(data), errors.New("the profile is cut short")
	case p.Version > currentVersion, err == nil && p.Version != currentVersion:
		offset, err = 0, fmt.Errorf("version is %d, but a profile needs \"version\": %d", p.Version, currentVersion)
	case err != nil:
		key := strings.TrimPrefix(err.Error(), "json: unknown field ")
		offset, err = max(bytes.Index(data, []byte(key)), 0), fmt.Errorf("unknown key %s", key)
	case len(bytes.TrimSpace(data[offset:])) > 0:
		err = errors.New("there is more after the profile's closing brace")
	default:
		return p, nil
	}
	return nil, fmt.Errorf("%d: %w", 1+bytes.Count(data[:min(offset, len(data))], []byte("\n")), err)
}

func (p *Profile) singles() []**string        { return []**string{&p.Target, &p.Linker, &p.Script, &p.Run} }
func (p *Profile) replacedLists() []*[]string { return []*[]string{&p.StartFiles, &p.Libraries} }
func (p *Profile) growingLists() []*[]string {
	return []*[]string{&p.Flags, &p.LinkFlags, &p.IncludeDirs, &p.LibraryDirs}
}
func (p *Profile) tables() []*map[string]string {
	return []*map[string]string{&p.Variables, &p.ScriptSymbols, &p.Needs}
}

func (p *Profile) inherit(parent *Profile) {
	for i, own := range p.singles() {
		*own = cmp.Or(*own, *parent.singles()[i])
	}
	for i, own := range p.replacedLists() {
		if *own == nil {
			*own = *parent.replacedLists()[i]
		}
	}
	for i, own := range p.growingLists() {
		*own = slices.Concat(*parent.growingLists()[i], *own)
	}
	for i, own := range p.tables() {
		all := map[string]string{}
		maps.Copy(all, *parent.tables()[i])
		maps.Copy(all, *own)
		maps.DeleteFunc(all, func(_, value string) bool { return value == "" })
		*own = all
	}
}

// rewrite changes every string of the profile.
func (p *Profile) rewrite(change func(string) string) {
	for _, single := range p.singles() {
		if *single != nil {
			**single = change(**single)
		}
	}
	for _, list := range append(p.replacedLists(), p.growingLists()...) {
		for i, s := range *list {
			(*list)[i] = change(s)
		}
	}
	for _, table := range p.tables() {
		changed := map[string]string{}
		for key, value := range *table {
			changed[change(key)] = change(value)
		}
		*table = changed
	}
}

// maxSubstitutions ends a variable that is defined by itself, and bounds the length of a string.
const maxSubstitutions = 64

func (p *Profile) expand() (err error) {
	variables := p.Variables
	p.Variables = nil
	p.rewrite(func(s string) string {
		for range maxSubstitutions {
			before, rest, found := strings.Cut(s, "${")
			if !found {
				return s
			}
			name, after, closed := strings.Cut(rest, "}")
			value, known := variables[name]
			if !known || !closed {
				err = fmt.Errorf("the profile %s uses ${%.80s}, which is not among its variables", p.Name, name)
				return s
			}
			s = before + value + after
		}
		err = fmt.Errorf("the profile %s has a variable that is defined by itself, or a string with more than %d", p.Name, maxSubstitutions)
		return ""
	})
	return err
}
